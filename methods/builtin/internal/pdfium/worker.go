package pdfium

import (
	"bufio"
	"context"
	"encoding/gob"
	"errors"
	"io"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"strings"
	"syscall"

	gopdfium "github.com/klippa-app/go-pdfium"
	"github.com/klippa-app/go-pdfium/webassembly"
	"github.com/tetratelabs/wazero"
	"github.com/tetratelabs/wazero/api"
	"github.com/tetratelabs/wazero/experimental"

	"github.com/dsmethods/ecm/methods/builtin/internal/raster"
)

const (
	workerArgument = "pdf-worker"
	// cacheVariable names the folder for compiled code. It is empty where there is none.
	cacheVariable = "ECM_PDF_WORKER_CACHE"
)

// A worker takes over here and not in main, so that every program with the built-in services can be one.
func init() {
	if cache, set := os.LookupEnv(cacheVariable); set && len(os.Args) == 2 && os.Args[1] == workerArgument {
		work(cache)
	}
}

// worker is the state of the worker process.
type worker struct {
	orders  chan order
	reports *gob.Encoder
	memory  *memory
	pages   int
}

// work never returns. The process ends when the server closes the pipe, or dies.
func work(cache string) {
	// A signal for the whole process group must leave the server time to finish its calls.
	signal.Ignore(os.Interrupt, syscall.SIGTERM)
	// Compiled WebAssembly never yields its thread, and the pipe must be watched meanwhile.
	runtime.GOMAXPROCS(max(2, runtime.GOMAXPROCS(0)))
	w := &worker{orders: make(chan order), reports: gob.NewEncoder(os.Stdout), memory: new(memory)}
	go func() {
		for in := gob.NewDecoder(bufio.NewReader(os.Stdin)); ; {
			var o order
			if in.Decode(&o) != nil {
				syscall.Exit(0)
			}
			w.orders <- o
		}
	}()
	instances, err := w.compile(cache)
	if err != nil && cache != "" {
		instances, err = w.compile("") // the cache is full, damaged or read-only
	}
	if err != nil {
		w.send(report{Kind: started, Failure: err.Error()})
		syscall.Exit(1)
	}
	w.send(report{Kind: started})
	debug.FreeOSMemory()
	if outsideHeap {
		// A collection would wait for the WebAssembly, and stop the watch on the pipe too. They are run between pages instead.
		debug.SetGCPercent(-1)
	}
	for {
		w.send(w.finish(w.do(instances, (<-w.orders).Job)))
		runtime.GC()
	}
}

func (w *worker) compile(cache string) (gopdfium.Pool, error) {
	config := wazero.NewRuntimeConfig().WithCoreFeatures(api.CoreFeaturesV2 | experimental.CoreFeaturesExceptionHandling)
	if cache != "" {
		compiled, err := wazero.NewCompilationCacheWithDir(cache)
		if err != nil {
			return nil, err
		}
		config = config.WithCompilationCache(compiled)
	}
	return webassembly.Init(webassembly.Config{
		Context:       experimental.WithMemoryAllocator(context.Background(), w.memory),
		RuntimeConfig: config,
		FSConfig:      wazero.NewFSConfig(), // without this, the host's whole file system is mounted
		Stdout:        io.Discard,
		Stderr:        io.Discard,
		MaxTotal:      1,
	})
}

func (w *worker) send(m report) {
	if w.reports.Encode(m) != nil {
		syscall.Exit(1)
	}
}

func (w *worker) do(instances gopdfium.Pool, j *job) error {
	w.memory.limit, w.memory.exhausted = j.Memory, false
	instance, err := instances.GetInstanceWithContext(context.Background())
	if err != nil {
		return err
	}
	// Kill drops the instance without running any more of its code.
	defer instance.Kill() //nolint:errcheck // nothing is left to save
	return readPages(instance, io.NewSectionReader(&pipedFile{worker: w, size: j.Size}, 0, j.Size), j, func(m report) {
		if m.Kind = hasPage; !w.memory.exhausted {
			w.send(m)
		}
		if w.pages++; w.pages%16 == 0 {
			runtime.GC()
		}
	})
}

func (w *worker) finish(err error) report {
	m := report{Kind: finished}
	if w.memory.exhausted {
		// PDFium may carry on and leave an image out, so even success does not count.
		err = raster.TooLarge("reading the file takes more than the limit of %d MiB of memory", w.memory.limit>>20)
	}
	if m.Refusal, _ = errors.AsType[*raster.Refusal](err); err != nil {
		m.Failure, _, _ = strings.Cut(err.Error(), "\n") // without the WebAssembly's stack
	}
	return m
}

const (
	// smallestRead saves round trips, since PDFium reads a few hundred bytes at a time.
	smallestRead = 32 << 10
	largestRead  = 256 << 10
)

// pipedFile reads the file that the server holds.
type pipedFile struct {
	worker *worker
	size   int64
	offset int64 // of data
	data   []byte
	read   int // since the last collection
}

// ReadAt is called only for ranges inside the file.
func (f *pipedFile) ReadAt(p []byte, offset int64) (int, error) {
	for rest := p; len(rest) > 0; {
		if offset < f.offset || offset >= f.offset+int64(len(f.data)) {
			f.worker.send(report{Kind: wantsBytes, Offset: offset, Length: min(max(int64(len(rest)), smallestRead), f.size-offset)})
			f.offset, f.data = offset, (<-f.worker.orders).Data
			if f.read += len(f.data); f.read > 16<<20 {
				f.read = 0
				runtime.GC()
			}
		}
		n := copy(rest, f.data[offset-f.offset:])
		rest, offset = rest[n:], offset+int64(n)
	}
	return len(p), nil
}
