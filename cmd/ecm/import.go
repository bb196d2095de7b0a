package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dsmethods/ecm/cmd/ecm/internal/backend"
	"github.com/dsmethods/ecm/cmd/ecm/internal/config"
	"github.com/dsmethods/ecm/cmd/ecm/internal/fedora6"
	"github.com/dsmethods/ecm/cmd/ecm/internal/importrights"
	"github.com/dsmethods/ecm/cmd/ecm/internal/ocfl"
	"github.com/dsmethods/ecm/methods/remote"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/fedora3"
	"github.com/dsmethods/ecm/repository/foxml"
)

type importFlags struct {
	store      config.Store
	replace    bool
	ignoreACLs bool
	fedora     config.Fedora
}

func newImportCommand() *cobra.Command {
	var v importFlags
	cmd := &cobra.Command{
		Use:   "import PATH... | --from-fedora URL",
		Short: "Bring in FOXML, a Fedora 3 store on disk, a running Fedora 3, or OCFL from Fedora 6",
		Long: "Bring in FOXML 1.1 and 1.0 files, folders of them, or Fedora's Akubra or legacy store.\n" +
			"A PATH may also be an OCFL storage root, such as Fedora 6's ocfl-root, or one object in it.\n" +
			"--from-fedora copies a running Fedora, as ECM_FEDORA_USER with ECM_FEDORA_PASSWORD.\n" +
			"Each object goes in whole or not at all. To resume an import, run it again.\n" +
			"For scans, PDFs and other ordinary files, see ecm ingest.",
		Example: "  ecm import --data d /usr/local/fedora/data\n  ecm import --data d /var/lib/fcrepo/data/ocfl-root\n  ecm import --data d --from-fedora http://localhost:8080/fedora",
		Args: func(cmd *cobra.Command, paths []string) error {
			// Flags are not final here, since the environment may name the Fedora.
			if cmd.Flags().Changed("from-fedora") || os.Getenv(config.Variable("from-fedora")) != "" {
				return cobra.NoArgs(cmd, paths)
			}
			return cobra.MinimumNArgs(1)(cmd, paths)
		},
		RunE: v.run,
	}
	v.store.Flags(cmd.Flags())
	cmd.Flags().StringVar(&v.fedora.URL, "from-fedora", "", "`URL` of a running Fedora 3 to copy, such as http://host:8080/fedora")
	cmd.Flags().BoolVar(&v.replace, "replace", false, "let a file take over from a stored object that differs; old versions are kept")
	cmd.Flags().BoolVar(&v.ignoreACLs, "ignore-webac", false, "leave objects active that are under a WebAC ACL of Fedora 6, so that only ecm's policy guards them")
	return cmd
}

// run looks for the source first, so that a mistyped path or URL leaves no new, empty store behind.
func (v *importFlags) run(cmd *cobra.Command, paths []string) error {
	var live *fedora3.Store
	if len(paths) == 0 {
		client, err := remote.New(remote.Options{})
		if err != nil {
			return err
		}
		defer client.Close()
		if live, err = backend.ConnectFedora(cmd.Context(), v.fedora, v.store, client.Trusted(), nil); err != nil {
			return err
		}
	} else if _, err := os.Stat(paths[0]); err != nil && len(paths) == 1 {
		return err
	}
	return withStore(cmd, v.store, backend.Open, func(b *backend.Backend) error { return v.copy(cmd, paths, live, b) })
}

// copy takes the objects from live, or from paths where that is nil.
func (v *importFlags) copy(cmd *cobra.Command, paths []string, live *fedora3.Store, b *backend.Backend) (err error) {
	ctx := cmd.Context()
	roots := &fedora6.Source{IgnoreACLs: v.ignoreACLs}
	files := &foxml.Files{Except: v.store.Data, Options: foxml.ReadOptions{
		MaxInline: v.store.Limits.InlineXML, MaxDepth: v.store.Limits.Depth, TempDir: v.store.Scratch(),
	}}
	defer files.Close()
	for _, path := range paths {
		if fedora6.Recognises(path) {
			roots.Paths = append(roots.Paths, path)
		} else {
			files.Paths = append(files.Paths, path)
		}
	}

	// Without paths there are no files, and so no policies for the whole repository.
	rights, err := importrights.Begin(ctx, b, files, v.replace)
	if err != nil {
		return err
	}
	var items iter.Seq[foxml.Item]
	var total int
	if live == nil {
		items = chain(files.Items(ctx), roots.Items(ctx))
		total = max(countForProgress(items)-rights.Files(), 0)
	} else if all, err := live.Items(ctx, b.Store); err != nil {
		return err
	} else {
		total, items = len(all), slices.Values(all)
	}

	result := importResult{Failures: []failure{}, live: live != nil}
	bar := newProgress("Importing", int64(total))
	importer := foxml.Importer{Store: b.Store, Replace: v.replace, Progress: func(r foxml.Result) {
		if r.Outcome == foxml.Failed {
			_ = bar.Clear()
			fmt.Fprintf(cmd.ErrOrStderr(), "%s: %v\n", r.Name, r.Err)
		} else if r.Warning != "" {
			_ = bar.Clear()
			fmt.Fprintf(cmd.ErrOrStderr(), "%s: warning: %s\n", r.Name, r.Warning)
		} else if r.Outcome == foxml.Skipped {
			reason, isText := explainSkip(r)
			if result.ordinary = result.ordinary || !isText; slices.Contains(paths, r.Name) {
				_ = bar.Clear()
				fmt.Fprintf(cmd.ErrOrStderr(), "%s: %s\n", r.Name, reason)
			}
		}
		if r.Outcome == foxml.Failed && wantsJSON(cmd) {
			result.Failures = append(result.Failures, failure{r.Name, r.PID, r.Err.Error()})
		}
		if roots.Closed(r.Name) && r.Outcome != foxml.Failed {
			result.WebAC++
		}
		if r.Outcome == foxml.Skipped && strings.HasPrefix(filepath.Base(r.Name), "0=ocfl_") && result.nestedOCFL == "" {
			result.nestedOCFL = cmp.Or(ocfl.RootOf(r.Name), filepath.Dir(r.Name))
		}
		if errors.Is(r.Err, foxml.ErrDiffers) {
			result.differing++
		}
		_ = bar.Add(1)
	}}
	if live == nil {
		importer.Workers = 48 // larger commits, which share the cost of the search index; a running Fedora is spared so many
	}
	result.Summary, err = importer.Import(ctx, rights.Watch(items))
	_ = bar.Clear()
	var unfinished error
	result.Rights, unfinished = rights.Finish(ctx, result.XACML)
	if err := errors.Join(err, unfinished, report(cmd, result, result.write)); err != nil || result.Failed == 0 && (!result.ordinary || !result.onlySkipped()) {
		return err
	}
	return errReported
}

// countForProgress returns 0 where no bar is shown, since going through a large folder takes minutes.
func countForProgress(items iter.Seq[foxml.Item]) (n int) {
	if !showsProgress() {
		return 0
	}
	bar := newProgress("Counting", -1)
	for range items {
		n++
		_ = bar.Add(1)
	}
	_ = bar.Finish()
	return n
}

func chain(sources ...iter.Seq[foxml.Item]) iter.Seq[foxml.Item] {
	return func(yield func(foxml.Item) bool) {
		for _, items := range sources {
			for item := range items {
				if !yield(item) {
					return
				}
			}
		}
	}
}

// failure is a file or an object that an import or export had to leave out.
type failure struct {
	Name  string         `json:"name"`
	PID   repository.PID `json:"pid,omitempty"`
	Error string         `json:"error"`
}

type importResult struct {
	foxml.Summary
	Failures   []failure            `json:"failures"`
	Rights     importrights.Summary `json:"rights"`
	WebAC      int                  `json:"webac"` // objects that an ACL has closed
	nestedOCFL string               // a folder of OCFL that was read as files
	differing  int
	live       bool
	ordinary   bool // some file that was skipped is not even text
}

// onlySkipped reports whether there were files, and none was an object.
func (r *importResult) onlySkipped() bool {
	return r.Skipped > 0 && r.Imported+r.Replaced+r.Unchanged+r.Failed == 0
}

func (r *importResult) write(w io.Writer) {
	fmt.Fprintf(w, "Imported %s, %s: %d new, %d replaced. %d unchanged, %d skipped, %d failed.\n",
		count(r.Imported+r.Replaced, "object"), count(r.Datastreams, "datastream"), r.Imported, r.Replaced, r.Unchanged, r.Skipped, r.Failed)
	if r.nestedOCFL != "" {
		fmt.Fprintf(w, "%s is OCFL, and was not imported as such. Give it as a PATH of its own.\n", r.nestedOCFL)
	} else if r.ordinary || r.onlySkipped() {
		pointToIngest(w, r.Skipped)
	}
	if r.differing > 0 {
		fmt.Fprintf(w, "%s differed from the store. Add --replace to take them; the old versions are kept.\n", count(r.differing, "object"))
	}
	r.Rights.Write(w, r.live)
	if r.WebAC > 0 {
		fmt.Fprintf(w, "%s under a WebAC ACL: closed, since ecm does not enforce WebAC. Only administrators see them, until you write policy rules and make them active.\n", count(r.WebAC, "object"))
	}
	if r.URLOnly > 0 {
		fmt.Fprintf(w, "%s with only a URL for managed content, which was not copied. Import an archive export or Fedora's data folder with --replace.\n", count(r.URLOnly, "object"))
	}
}
