package main

import (
	"cmp"
	"fmt"
	"io"
	"mime"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/dsmethods/ecm/cmd/ecm/internal/client"
	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/repository"
)

// invocation is what ecm invoke is told beside its arguments.
type invocation struct {
	settings                           client.Settings
	body, contentType, output, ifMatch string
	explain                            bool
}

func newInvokeCommand() *cobra.Command {
	var v invocation
	cmd := &cobra.Command{
		Use:   "invoke PID DS METHOD [NAME=VALUE]...",
		Short: "Call a method on a server",
		Long: "Call a method on a server, and write its answer to standard output or a file. For a redirect the URL is printed.\n" +
			"With --json and --output, standard output gets the answer's type, size and ETag.",
		Example: "  ecm invoke sample:coast RELS-EXT getAsJSON --output rels.json\n" +
			"  ecm invoke --user curator sample:coast RELS-EXT storeAsJSON --body rels.json",
		Args: cobra.MinimumNArgs(3),
		RunE: v.run,
	}
	flags := cmd.Flags()
	v.settings.Flags(flags)
	flags.StringVar(&v.body, "body", "", "`file` to send as the body, or - for standard input")
	flags.StringVar(&v.contentType, "content-type", "", "MIME `type` of the body (default from the file's name)")
	flags.StringVar(&v.output, "output", "", "`file` for the answer, which is replaced only by a whole one")
	flags.StringVar(&v.ifMatch, "if-match", "", "go ahead only if the datastream still has this `ETag`")
	flags.BoolVar(&v.explain, "explain", false, "show what would be sent and why, and call no service; for administrators")
	return cmd
}

func (v *invocation) run(cmd *cobra.Command, args []string) error {
	parameters, err := client.Parameters(args[3:])
	if err != nil {
		return usageError{err}
	}
	c, methods, err := openDatastream(&v.settings, args)
	if err != nil {
		return err
	}
	path, query := methods+"/"+url.PathEscape(args[2]), "?"+parameters.Encode()
	if v.explain {
		return explain(cmd, c, path+"/explain"+query)
	}
	listing, err := client.Get[ecm.Listing](cmd.Context(), c, methods)
	if err != nil {
		return err
	}
	// One that is not listed is called all the same, since the server can say why it is not.
	verb := ecm.GET
	if i := slices.IndexFunc(listing.Methods, func(m ecm.Listed) bool { return m.Name == args[2] }); i >= 0 {
		verb = listing.Methods[i].HTTPVerb
	}
	request, err := c.NewRequest(cmd.Context(), string(verb), path+query, nil)
	if err != nil {
		return err
	}
	if v.ifMatch != "" {
		request.Header.Set("If-Match", v.ifMatch)
	}
	// Both files are opened first: a setter must not run if its answer has nowhere to go.
	out := cmd.OutOrStdout()
	var file *outputFile
	if v.output != "" {
		if file, err = openOutput(v.output); err != nil {
			return err
		}
		defer func() { _ = file.cleanUp() }()
		out = file
	}
	sent, err := v.attachBody(cmd, request)
	if err != nil {
		return err
	}
	response, err := c.Do(request)
	if sent(); err != nil {
		return err
	}
	defer response.Body.Close()
	return v.receive(cmd, response, out, file)
}

// attachBody gives the request its body, and returns what ends the progress bar.
func (v *invocation) attachBody(cmd *cobra.Command, request *http.Request) (sent func(), err error) {
	if v.body == "" {
		return func() {}, nil
	}
	source := io.NopCloser(cmd.InOrStdin())
	request.ContentLength = -1
	if v.body != "-" {
		file, err := os.Open(v.body)
		if err != nil {
			return nil, err
		}
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			request.ContentLength = info.Size()
		}
		source = file
	}
	bar := transferBar("Sending", request.ContentLength)
	request.Body = struct {
		io.Reader
		io.Closer
	}{io.TeeReader(source, bar), source}
	request.Header.Set("Content-Type", cmp.Or(v.contentType, mime.TypeByExtension(filepath.Ext(v.body)), "application/octet-stream"))
	return func() { _ = bar.Clear() }, nil
}

func transferBar(what string, size int64) *progressbar.ProgressBar {
	if size >= 0 && size < 1<<20 {
		return progressbar.DefaultBytesSilent(-1)
	}
	return newProgress(what, size, progressbar.OptionShowBytes(true))
}

// received describes an answer.
type received struct {
	Location    string `json:"location,omitempty"`
	ContentType string `json:"contentType,omitempty"`
	Size        int64  `json:"size"`
	ETag        string `json:"etag,omitempty"` // of the version that was read or stored
}

func (v *invocation) receive(cmd *cobra.Command, response *http.Response, out io.Writer, file *outputFile) (err error) {
	result := received{
		Location: response.Header.Get("Location"), ContentType: response.Header.Get("Content-Type"),
		ETag: cmp.Or(response.Header.Get("Datastream-ETag"), response.Header.Get("ETag")),
	}
	if result.Location != "" {
		return report(cmd, result, func(w io.Writer) { fmt.Fprintln(w, result.Location) })
	}
	// A bar would run through an answer on the same screen.
	if v.output != "" || !term.IsTerminal(int(os.Stdout.Fd())) {
		bar := transferBar("Receiving", response.ContentLength)
		result.Size, err = io.Copy(io.MultiWriter(out, bar), response.Body)
		_ = bar.Clear()
	} else {
		result.Size, err = io.Copy(out, response.Body)
	}
	if err != nil {
		return fmt.Errorf("the answer broke off after %s: %w", repository.FormatSize(result.Size), err)
	}
	if file != nil {
		if err := file.keep(); err != nil {
			return err
		}
	}
	if v.output == "" {
		return nil
	}
	return report(cmd, result, func(w io.Writer) {
		fmt.Fprintf(w, "%s: %s of %s; the datastream's ETag is %s\n", v.output, repository.FormatSize(result.Size), result.ContentType, result.ETag)
	})
}
