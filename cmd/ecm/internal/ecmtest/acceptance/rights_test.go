package acceptance

import (
	"encoding/csv"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
	"github.com/dsmethods/ecm/repository"
	"github.com/dsmethods/ecm/repository/foxml"
)

func wantText(t *testing.T, got string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(got, part) {
			t.Errorf("%q is missing from:\n%s", part, got)
		}
	}
}

func TestDecisionsAgreeWithARunningFedora(t *testing.T) {
	archive, data := ecmtest.Shared(t, "cases/fedora-answers"), ecmtest.NewData(t)
	users, err := os.ReadFile(filepath.Join(data.Dir, "users.htpasswd"))
	ecmtest.Must(t, err)
	renamed := strings.NewReplacer("rae:", "reader:", "max:", "sam:").Replace(string(users)) + "kim" + strings.Fields(string(users))[0][len("rae"):] + "\n"
	ecmtest.Must(t, os.WriteFile(filepath.Join(data.Dir, "users.htpasswd"), []byte(renamed), 0o600))
	data.SetRules("p, role:everyone, *, *, getDatastreamDissemination, allow\ng, sam, role:staff\ng, kim, role:faculty")
	wantText(t, ecmtest.Run(t, "", "import", "--data", data.Dir, filepath.Join(archive, "objects"), filepath.Join(archive, "fedora-xacml-policies")),
		"14 XACML policies for the whole repository: enforced", "6 objects with XACML in POLICY: enforced", "deny-apim-if-not-localhost.xml denies writes")

	file, err := os.Open(filepath.Join(archive, "access.csv"))
	ecmtest.Must(t, err)
	defer file.Close()
	rows, err := csv.NewReader(file).ReadAll()
	if err != nil || len(rows) != 1+264 {
		t.Fatalf("%d rows, %v", len(rows), err)
	}
	server := ecmtest.Spawn(t, "--data", data.Dir)
	for _, row := range rows[1:] {
		caller, path := server.As(strings.TrimPrefix(row[0], "-")), "/fedora/objects/"+row[1]+"/datastreams/"+row[2]
		var reply *ecmtest.Reply
		if row[3] == "write" {
			reply = caller.Do("PUT", path, "<new/>")
		} else {
			reply = caller.Get(path + "/content")
		}
		if want := map[string]int{"allow": 200, "deny": 401}[row[4]]; reply.Status != want {
			t.Errorf("%v gives %d: %.200s", row, reply.Status, reply.Body)
		}
	}
}

// folderWithRights is a Fedora's data folder with a repository policy, and objects that XACML and Hydra keep for staff.
func folderWithRights(t *testing.T) string {
	dir := t.TempDir()
	policies := filepath.Join(dir, "fedora-xacml-policies", "repository-policies")
	ecmtest.Must(t, os.MkdirAll(policies, 0o700))
	ecmtest.Must(t, os.WriteFile(filepath.Join(policies, "local-writes.xml"), ecmtest.Rights(t, "local-writes.xml"), 0o600))
	for pid, rights := range map[repository.PID][2]string{"x:1": {"POLICY", "staff-only.xml"}, "h:1": {"rightsMetadata", "hydra-embargo.xml"}} {
		record := repository.NewRecord(pid, "").Add(repository.DSID(rights[0]), repository.Managed, repository.Version{MIMEType: "text/xml"}, ecmtest.Rights(t, rights[1])).
			Add(repository.RelsInt, repository.Inline, repository.Version{MIMEType: "text/xml"}, []byte("<embargo-until>indefinite</embargo-until>"))
		var text strings.Builder
		ecmtest.Must(t, foxml.Write(t.Context(), &text, record, foxml.WriteOptions{}))
		ecmtest.Must(t, os.WriteFile(filepath.Join(dir, string(pid[:1])+".xml"), []byte(text.String()), 0o600))
	}
	return dir
}

// checkPolicy returns what ecm policy check says, which ends in failure for a denial.
func checkPolicy(t *testing.T, dir string, args ...string) string {
	output, _ := exec.Command(ecmtest.Binary(t), append([]string{"policy", "check", "--data", dir}, args...)...).CombinedOutput()
	return string(output)
}

const reading = "getDatastreamDissemination"

func TestANewStoreEnforcesWhatItImports(t *testing.T) {
	dir, folder := filepath.Join(t.TempDir(), "d"), folderWithRights(t)
	wantText(t, ecmtest.Run(t, "", "import", "--data", dir, folder), "1 XACML policy for the whole repository: enforced", "1 object with Hydra rights: enforced",
		"need to be given here: staff", "local-writes.xml denies writes from other hosts", "Only Drupal lifts those")
	wantText(t, checkPolicy(t, dir, "rae", "x:1", "DC", reading), "deny\n", `x:1/POLICY (staff-only), rule "keep-others-out"`)
	wantText(t, checkPolicy(t, dir, "rae", "h:1", "DC", reading), "deny\n", "only editors may read before 2999")
	wantText(t, checkPolicy(t, dir, "rae", "x:1", "DC", reading, "--role", "staff"), "allow\n")

	remoteWrite := []string{"max", "x:1", "DC", "modifyDatastream", "--role", "admin", "--from", "192.0.2.1"}
	wantText(t, checkPolicy(t, dir, remoteWrite...), "deny\n", "local-writes.xml")
	ecmtest.Run(t, "", "policy", "remove", "--data", dir, "local-writes.xml")
	wantText(t, ecmtest.Run(t, "", "import", "--data", dir, folder), "stay so without --replace: local-writes.xml")
	wantText(t, checkPolicy(t, dir, remoteWrite...), "allow\n")
	ecmtest.Run(t, "", "policy", "add", "--data", dir, filepath.Join(folder, "fedora-xacml-policies"))
	wantText(t, ecmtest.Run(t, "", "policy", "list", "--data", dir), "Enforced: xacml,hydra", "local-writes.xml")

	ecmtest.Run(t, "", "policy", "enforce", "--data", dir, "none")
	wantText(t, checkPolicy(t, dir, "rae", "x:1", "DC", reading, "--role", "staff"), "deny\n", "has=POLICY")
}

func TestAnOlderStoreWaitsForItsOperator(t *testing.T) {
	dir := t.TempDir()
	ecmtest.Must(t, os.CopyFS(dir, os.DirFS(filepath.Join(ecmtest.Root(t), "testdata", "stores", "format-2"))))
	wantText(t, ecmtest.Run(t, "", "import", "--data", dir, folderWithRights(t)), "kept but NOT enforced", "ecm policy enforce xacml,hydra")
	wantText(t, checkPolicy(t, dir, "rae", "h:1", "DC", reading), "allow\n")
	wantText(t, checkPolicy(t, dir, "rae", "h:1", "DC", reading, "--enforce", "hydra"), "deny\n")
	wantText(t, checkPolicy(t, dir, "rae", "x:1", "DC", reading, "--role", "staff"), "deny\n", "has=POLICY")
	ecmtest.Run(t, "", "policy", "enforce", "--data", dir, "xacml,hydra")
	wantText(t, checkPolicy(t, dir, "rae", "h:1", "DC", reading), "deny\n")
	wantText(t, checkPolicy(t, dir, "rae", "x:1", "DC", reading, "--role", "staff"), "allow\n")
}

func TestADateTakesEffectAsItPasses(t *testing.T) {
	service := ecmtest.NewService(t, ecmtest.Echo)
	data := ecmtest.NewData(t).Declare(ecmtest.Methods("OBJ", ecmtest.Getter("get", `<resource url="`+service.URL+`"/><cache seconds="600"/>`)))
	data.SetRules("p, role:authenticated, *, *, *, allow")
	server := data.Start("--enforce", "xacml,hydra")
	rae, date := server.As(ecmtest.Reader), time.Now().Add(3*time.Second)
	get := func(pid repository.PID) int {
		return rae.Get("/ecm/" + string(pid) + "/datastreams/OBJ/methods/get").Status
	}
	add := func(pid repository.PID, id repository.DSID, rights []byte, before int) {
		text := strings.Replace(string(rights), "2999-01-01T00:00:00Z", repository.FormatTime(date), 1)
		data.Ingest(repository.NewRecord(pid, "", ecmtest.Model).
			Add("OBJ", repository.Managed, repository.Version{}, []byte("x")).Add(id, repository.Managed, repository.Version{}, []byte(text)))
		if got := get(pid); got != before && time.Now().Before(date) {
			t.Errorf("%s gives %d before the date", pid, got)
		}
	}
	hydra := ecmtest.Rights(t, "hydra-embargo.xml")
	add("x:embargo", repository.Policy, ecmtest.Rights(t, "embargo.xml"), 403)
	add("h:embargo", "rightsMetadata", hydra, 403)
	add("h:lease", "rightsMetadata", []byte(strings.ReplaceAll(string(hydra), "embargo>", "lease>")), 200)
	time.Sleep(time.Until(date))
	for pid, want := range map[repository.PID]int{"x:embargo": 200, "h:embargo": 200, "h:lease": 403} {
		if got := get(pid); got != want {
			t.Errorf("%s gives %d after the date, want %d", pid, got, want)
		}
	}
	server.As(ecmtest.Admin).Get("/console/access?user=rae&pid=h:lease&datastream=OBJ&action="+reading).Want(200, "Denied", "the lease has ended")
}
