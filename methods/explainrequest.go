package methods

import (
	"cmp"
	"net/http"
	"strings"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/methods/internal/request"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/substitution"
)

// Request is an outbound request of an [Explanation].
type Request struct {
	HTTPMethod ecm.Verb     `json:"httpMethod"`
	URL        string       `json:"url"`
	Redirect   bool         `json:"redirect,omitempty"` // the caller is sent to the URL instead
	Header     http.Header  `json:"headers,omitempty"`
	BodyKind   ecm.BodyKind `json:"bodyKind"`
	Text       string       `json:"text,omitempty"` // of a text body
	// From, FromVersion and Select name the content of a datastream body, or what a text body has in base64.
	From        repository.DSID      `json:"from,omitempty"`
	FromVersion repository.VersionID `json:"fromVersion,omitempty"`
	Select      string               `json:"select,omitempty"`

	Parts  []RequestPart  `json:"parts,omitempty"` // of a multipart body
	Auth   *RequestAuth   `json:"auth,omitempty"`
	Poll   *RequestPoll   `json:"poll,omitempty"`
	Result *RequestResult `json:"result,omitempty"`
}

// RequestPart is a part of a multipart body.
type RequestPart struct {
	Name        string               `json:"name"`
	Kind        ecm.BodyKind         `json:"kind"`
	Type        string               `json:"type,omitempty"`
	FileName    string               `json:"fileName,omitempty"`
	Text        string               `json:"text,omitempty"`
	From        repository.DSID      `json:"from,omitempty"`
	FromVersion repository.VersionID `json:"fromVersion,omitempty"`
	Select      string               `json:"select,omitempty"`
}

// RequestAuth is how a request gets its token. The client's secret is left out.
type RequestAuth struct {
	URL      string `json:"url"`
	ID       string `json:"id"`
	Scope    string `json:"scope,omitempty"`
	Audience string `json:"audience,omitempty"`
}

// RequestPoll is how a request's job is waited for.
type RequestPoll struct {
	URL     string `json:"url,omitempty"` // empty where the answer's headers give it
	Until   string `json:"until,omitempty"`
	Fail    string `json:"fail,omitempty"`
	Every   string `json:"every"`
	Timeout string `json:"timeout"`
}

// RequestResult is what is picked from a request's answer.
type RequestResult struct {
	Query string `json:"query,omitempty"`
	Type  string `json:"type,omitempty"`
}

func (in *invocation) explainRequest(r *request.Request) (e *Request, err error) {
	step := r.Step
	if r.Auth != nil {
		r.SetHeader("Authorization", "Bearer "+substitution.Mask)
	}
	e = &Request{
		HTTPMethod: step.Resource.HTTPMethod, URL: r.URL, Redirect: in.Method.Redirect, Header: r.Header, BodyKind: step.Body.Kind, Text: r.Text, Select: r.Select,
	}
	if from := r.Source.Version; from != nil {
		e.From, e.FromVersion = from.ID, from.VersionID
	}
	for i := range r.Fields {
		e.Parts = append(e.Parts, explainPart(&r.Fields[i]))
	}
	if a := r.Auth; a != nil {
		e.Auth = &RequestAuth{URL: a.URL, ID: a.ID, Scope: a.Scope, Audience: a.Audience}
	}
	if result := step.Result; result != nil {
		e.Result = &RequestResult{Query: spell(result.Query), Type: result.Type}
	}
	if p := step.Poll; p != nil {
		e.Poll = &RequestPoll{URL: spell(p.Address), Until: spell(p.Until), Fail: spell(p.Fail), Every: p.Every.String(), Timeout: p.Timeout.String()}
		if p.URL != nil {
			e.Poll.URL, err = in.render(p.URL)
		} else if p.Path != nil {
			e.Poll.URL, err = in.render(p.Path)
			e.Poll.URL = strings.TrimPrefix(e.Poll.URL, ecm.PollPathPrefix)
		}
	}
	return e, err
}

func explainPart(f *request.Field) RequestPart {
	part := RequestPart{Name: f.Name, Kind: f.Body.Kind, Type: f.Body.ContentType, FileName: f.File, Text: f.Text, Select: f.Select}
	if from := f.Source.Version; from != nil {
		part.From, part.FromVersion = from.ID, from.VersionID
		if f.Body.Part == nil { // the type of other content is known only once it is there
			part.Type, part.FileName = f.Describe(from.MIMEType)
		}
	}
	return part
}

func spell(q *ecm.Query) string {
	if q == nil {
		return ""
	}
	return q.String()
}

// DescribeBody spells out the body for a reader. Content is named, not shown.
func (r *Request) DescribeBody() string {
	lines := []string{describeContent(r.BodyKind, r.Text, r.FromVersion, r.Select)}
	if r.BodyKind == ecm.TextBody && r.FromVersion != "" {
		lines = append(lines, "(${"+ecm.VarBase64+"} is the content of "+string(r.FromVersion)+")")
	}
	for _, p := range r.Parts {
		lines = append(lines, joinGiven("part ", p.Name, ", named ", p.FileName, ", of type ", p.Type)+": "+describeContent(p.Kind, p.Text, p.FromVersion, p.Select))
	}
	return strings.Join(lines, "\n")
}

func describeContent(kind ecm.BodyKind, text string, from repository.VersionID, part string) string {
	switch kind {
	case ecm.DatastreamBody:
		return joinGiven("(the content of ", string(from), ", part ", part) + ")"
	case ecm.UserBody:
		return "(the caller's body)"
	case ecm.PreviousBody:
		return "(the answer to the step before)"
	case ecm.PipelineBody:
		return "(the pipeline's entries)"
	case ecm.MultipartBody:
		return "(a multipart form)"
	default:
		return text
	}
}

// Notes says in a sentence each what the request's <auth>, <poll> and <result> do.
func (r *Request) Notes() (notes []string) {
	if a := r.Auth; a != nil {
		notes = append(notes, joinGiven("The token comes from ", a.URL, ", for the client ", a.ID, ", with the scope ", a.Scope, ", for the audience ", a.Audience))
	}
	if p := r.Poll; p != nil {
		notes = append(notes, joinGiven("The job is asked after at ", cmp.Or(p.URL, "the address in the answer's headers"), ", every ", p.Every,
			", for at most ", p.Timeout, ", until ", cmp.Or(p.Until, "the answer is not 202"), "; it has failed if ", p.Fail))
	}
	if result := r.Result; result != nil {
		notes = append(notes, joinGiven("The result is ", cmp.Or(result.Query, "the whole answer"), ", as ", result.Type))
	}
	return notes
}

// joinGiven takes pairs of a label and a value, and joins those whose value is not empty.
func joinGiven(pairs ...string) string {
	var text strings.Builder
	for i := 0; i < len(pairs); i += 2 {
		if pairs[i+1] != "" {
			text.WriteString(pairs[i] + pairs[i+1])
		}
	}
	return text.String()
}
