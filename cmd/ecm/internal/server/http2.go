package server

import (
	"net/http"
	"sync"
	"time"
)

// In HTTP/2 a client can stall one stream while its connection stays lively, so the limit on silence must hold for each stream.

// limitStreamSilence resets the stream of a client that takes nothing of an answer for too long.
func limitStreamSilence(next http.Handler, silence time.Duration) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.ProtoMajor != 2 {
			next.ServeHTTP(w, r)
			return
		}
		stream := &streamWriter{ResponseWriter: w, silence: silence}
		defer stream.finish()
		next.ServeHTTP(stream, r)
	})
}

// streamWriter has a timer of its own, because a stream's write deadline also runs while nothing is being written.
type streamWriter struct {
	http.ResponseWriter
	silence time.Duration
	timer   *time.Timer

	mu   sync.Mutex
	over bool // the stream may no longer be touched
}

// streamPiece is how much a client must take within one period.
const streamPiece = 64 << 10

func (w *streamWriter) Write(p []byte) (written int, err error) {
	for {
		w.watch()
		n, err := w.ResponseWriter.Write(p[written:min(len(p), written+streamPiece)])
		w.timer.Stop()
		if written += n; err != nil || written == len(p) {
			return written, err
		}
	}
}

func (w *streamWriter) Flush() {
	w.watch()
	defer w.timer.Stop()
	_ = http.NewResponseController(w.ResponseWriter).Flush() // the next write reports it
}

func (w *streamWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }

func (w *streamWriter) watch() {
	if w.timer != nil {
		w.timer.Reset(w.silence)
		return
	}
	w.timer = time.AfterFunc(w.silence, func() { w.setDeadline(time.Unix(1, 0), false) })
}

// finish bounds the last bytes, which net/http sends after the handler has returned.
func (w *streamWriter) finish() { w.setDeadline(time.Now().Add(w.silence), true) }

func (w *streamWriter) setDeadline(t time.Time, last bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if !w.over {
		_ = http.NewResponseController(w.ResponseWriter).SetWriteDeadline(t) // an HTTP/2 stream always takes it
		w.over = last
	}
}
