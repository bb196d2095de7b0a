package acceptance

// Mocks of the services in docs/recipes.md. Each refuses what the real service is documented to refuse.

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"mime"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"
	"sync/atomic"
)

func archiveServices(agencyURL string) http.Handler {
	mux := http.NewServeMux()
	for pattern, serve := range map[string]mock{
		"POST /forms/libreoffice/convert": gotenberg, "POST /api/processFulltextDocument": grobid(), "POST /fits/examine": fits,
		"POST /api/validate/{profile}": veraPDF, "POST /v1/audio/transcriptions": transcription, "POST /v1/chat/completions": chat,
		"/vision/v3.1/read/": azureRead(), "POST /token": tokenEndpoint, "POST /recognise": behindOAuth, "PUT /tika": tika,
		"GET /convert": houdini, "GET /iiif/2/{id}/{rest...}": cantaloupe,
	} {
		mux.Handle(pattern, serve)
	}
	mux.HandleFunc("GET /{doi}", func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, agencyURL+"/"+r.PathValue("doi"), http.StatusFound)
	})
	return mux
}

// mock returns a status, and for 200 a type and a body.
type mock func(http.Header, *http.Request) (status int, contentType, body string)

func (m mock) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	status, contentType, body := m(w.Header(), r)
	w.Header().Set("Content-Type", contentType)
	w.WriteHeader(status)
	_, _ = io.WriteString(w, body)
}

func refused(status int) (int, string, string) { return status, "text/plain", "" }

func readText(r io.Reader) string {
	data, _ := io.ReadAll(r)
	return string(data)
}

// formFile returns an uploaded file's name and content. The name is empty if there is no such file.
func formFile(r *http.Request, field string) (name, content string) {
	file, header, err := r.FormFile(field)
	if err != nil {
		return "", ""
	}
	return header.Filename, readText(file)
}

// download returns the file name and content at a link. Both are empty if it cannot be fetched.
func download(link string) (name, content string) {
	response, err := http.Get(link)
	if err != nil {
		return "", ""
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return "", ""
	}
	_, attributes, _ := mime.ParseMediaType(response.Header.Get("Content-Disposition"))
	return attributes["filename"], readText(response.Body)
}

func gotenberg(_ http.Header, r *http.Request) (int, string, string) {
	if r.ParseMultipartForm(1<<20) != nil {
		return refused(http.StatusUnsupportedMediaType)
	}
	name, content := formFile(r, "files")
	var from []struct{ URL string }
	if json.Unmarshal([]byte(r.FormValue("downloadFrom")), &from) == nil {
		name, content = download(from[0].URL)
	}
	if !slices.Contains([]string{".docx", ".odt", ".rtf"}, path.Ext(name)) || content != "letter" {
		return refused(http.StatusBadRequest)
	}
	return http.StatusOK, "application/pdf", wordsPDF
}

func grobid() mock {
	var calls atomic.Int64
	return func(_ http.Header, r *http.Request) (int, string, string) {
		switch name, content := formFile(r, "input"); {
		case calls.Add(1) == 1:
			return refused(http.StatusServiceUnavailable)
		case name == "":
			return refused(http.StatusBadRequest)
		case content == "blank":
			return refused(http.StatusNoContent)
		default:
			return http.StatusOK, "application/xml", "<TEI>" + content + "</TEI>"
		}
	}
}

func fits(_ http.Header, r *http.Request) (int, string, string) {
	if name, _ := formFile(r, "datafile"); name != "" {
		return http.StatusOK, "text/xml", "<fits><filename>" + name + "</filename></fits>"
	}
	return refused(http.StatusBadRequest)
}

func veraPDF(_ http.Header, r *http.Request) (int, string, string) {
	if name, _ := formFile(r, "file"); name == "" || r.PathValue("profile") != "2b" {
		return refused(http.StatusBadRequest)
	} else if r.Header.Get("Accept") != "application/xml" {
		return http.StatusOK, "application/json", `{"report":{}}`
	}
	return http.StatusOK, "application/xml", `<report><jobs><job><validationReport isCompliant="true"/></job></jobs></report>`
}

func transcription(_ http.Header, r *http.Request) (int, string, string) {
	name, content := formFile(r, "file")
	if r.Header.Get("Authorization") != "Bearer key-of-AI" {
		return refused(http.StatusUnauthorized)
	} else if r.FormValue("model") == "" || !slices.Contains([]string{".mp3", ".wav", ".flac", ".m4a", ".ogg"}, path.Ext(name)) {
		return refused(http.StatusBadRequest)
	}
	return http.StatusOK, "application/json", `{"text":"heard ` + content + `"}`
}

func chat(_ http.Header, r *http.Request) (int, string, string) {
	var question struct {
		Model    string
		Messages [1]struct {
			Content [2]struct {
				Image struct{ URL string } `json:"image_url"`
			}
		}
	}
	if r.Header.Get("Authorization") != "Bearer key-of-AI" {
		return refused(http.StatusUnauthorized)
	} else if r.Header.Get("Content-Type") != "application/json" || json.NewDecoder(r.Body).Decode(&question) != nil || question.Model == "" {
		return refused(http.StatusBadRequest)
	}
	encoded, found := strings.CutPrefix(question.Messages[0].Content[1].Image.URL, "data:image/jpeg;base64,")
	picture, err := base64.StdEncoding.Strict().DecodeString(encoded)
	if !found || err != nil || !strings.HasPrefix(string(picture), "\xff\xd8") {
		return refused(http.StatusBadRequest)
	}
	return http.StatusOK, "application/json", fmt.Sprintf(`{"choices":[{"message":{"content":"A picture of %d bytes."}}]}`, len(picture))
}

func azureRead() mock {
	var asked atomic.Int64
	return func(header http.Header, r *http.Request) (int, string, string) {
		switch job := path.Base(r.URL.Path); {
		case r.Header.Get("Ocp-Apim-Subscription-Key") != "key-of-AZURE":
			return refused(http.StatusUnauthorized)
		case r.Method == http.MethodPost && r.Header.Get("Content-Type") != "application/octet-stream":
			return refused(http.StatusUnsupportedMediaType)
		case r.Method == http.MethodPost:
			header.Set("Operation-Location", "http://"+r.Host+"/vision/v3.1/read/analyzeResults/"+url.PathEscape(readText(r.Body)))
			return refused(http.StatusAccepted)
		case asked.Add(1) == 1:
			return http.StatusOK, "application/json", `{"status":"running"}`
		case job == "smudge":
			return http.StatusOK, "application/json", `{"status":"failed"}`
		default:
			return http.StatusOK, "application/json", `{"status":"succeeded","analyzeResult":{"readResults":[{"lines":[{"text":"` + job + `"},{"text":"second line"}]}]}}`
		}
	}
}

// tokenEndpoint takes the client's secret only in the form, as some providers do.
func tokenEndpoint(_ http.Header, r *http.Request) (int, string, string) {
	if r.PostFormValue("grant_type") != "client_credentials" || r.PostFormValue("client_secret") != "key-of-OCR" || r.PostFormValue("scope") != "read" {
		return refused(http.StatusUnauthorized)
	}
	return http.StatusOK, "application/json", `{"access_token":"granted","token_type":"Bearer","expires_in":300}`
}

func behindOAuth(_ http.Header, r *http.Request) (int, string, string) {
	if r.Header.Get("Authorization") != "Bearer granted" {
		return refused(http.StatusUnauthorized)
	}
	return http.StatusOK, "text/plain", "recognised " + readText(r.Body)
}

func doiAgency(w http.ResponseWriter, r *http.Request) {
	mock(func(http.Header, *http.Request) (int, string, string) {
		if r.Header.Get("Accept") != "application/x-bibtex" {
			return http.StatusOK, "application/json", "{}"
		}
		return http.StatusOK, "application/x-bibtex", "@article{" + r.URL.Path[1:] + "}"
	}).ServeHTTP(w, r)
}

func tika(_ http.Header, r *http.Request) (int, string, string) {
	if r.Header.Get("Accept") != "text/plain" {
		return http.StatusOK, "text/html", "<html></html>"
	}
	return http.StatusOK, "text/plain", r.Header.Get("X-Tika-OCRLanguage") + ": " + readText(r.Body)
}

func houdini(_ http.Header, r *http.Request) (int, string, string) {
	if _, content := download(r.Header.Get("Apix-Ldp-Resource")); content != "" {
		return http.StatusOK, r.Header.Get("Accept"), content + " " + r.Header.Get("X-Islandora-Args")
	}
	return refused(http.StatusBadRequest)
}

// cantaloupe takes the text WIDTHxHEIGHT for an image of that size.
func cantaloupe(_ http.Header, r *http.Request) (int, string, string) {
	var width, height, boxWidth, boxHeight float64
	_, content := download(r.PathValue("id"))
	if _, err := fmt.Sscanf(strings.Replace(content, "x", " ", 1), "%g %g", &width, &height); err != nil {
		return refused(http.StatusNotFound)
	} else if r.PathValue("rest") == "info.json" {
		return http.StatusOK, "application/json", fmt.Sprintf(`{"width":%g,"height":%g}`, width, height)
	} else if _, err := fmt.Sscanf(r.PathValue("rest"), "full/!%g,%g/0/default.jpg", &boxWidth, &boxHeight); err != nil {
		return refused(http.StatusBadRequest)
	}
	scale := min(boxWidth/width, boxHeight/height)
	if scale > 1 {
		return refused(http.StatusForbidden)
	}
	return http.StatusOK, "image/jpeg", fmt.Sprintf("%gx%g", width*scale, height*scale)
}
