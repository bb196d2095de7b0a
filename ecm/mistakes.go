package ecm

// This file has the warnings about models that are valid, but almost surely not what their authors meant.

import (
	"regexp"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/repository"
)

// builtinPaths are the paths of the built-in converters. A test in package methods keeps the list complete.
var builtinPaths = []string{"/jsondumper", "/rdfdumper", "/services/checksum", "/services/text", "/services/thumbnail"}

const commandsPath = "/services/commands/"

func checkBuiltin(resource *node, step *Step) {
	url := step.Resource.URL
	if url == nil || url.Server() == "" {
		return
	}
	_, path, _ := strings.Cut(strings.Replace(url.Outline("…"), "//", "", 1), "/")
	path, _, _ = strings.Cut("/"+path, "?")
	switch nearMiss := suggest(path, builtinPaths, ""); {
	case slices.Contains(builtinPaths, path):
		if step.Body.Kind == NoBody {
			resource.warnf(`%s converts the request's body, and there is none: add <messagebody kind="datastream"/>, with from="…" for another datastream`, path)
		}
	case url.Server() != VarServer || strings.HasPrefix(path, commandsPath) || strings.Contains(path, "…"):
	case nearMiss != "" || strings.HasPrefix(path, "/services/"):
		resource.attr("url").warnf("there is no built-in service %s: %s", path, suggest(path, builtinPaths, "write "+oneOf(append(slices.Clone(builtinPaths), commandsPath+"NAME"))))
	case slices.Contains(builtinPaths, "/services"+path):
		resource.attr("url").warnf("there is no built-in service %s: did you mean /services%[1]s?", path)
	}
}

var misspelledTypes = map[string]string{"image/jpg": "image/jpeg", "image/tif": "image/tiff", "text/txt": "text/plain"}

func (f field) checkMIMESpelling() {
	for given := range strings.SplitSeq(f.value, ",") {
		if right, wrong := misspelledTypes[mediaType(given)]; wrong {
			f.warnf("%s is not a MIME type, so services will not use it: write %s", mediaType(given), right)
		}
	}
}

var bracedName = regexp.MustCompile(`\$?\{([\pL_][\pL\pN_.-]*)\}`)

// checkMissingDollar finds {pid} where ${pid} was meant.
func (s *scope) checkMissingDollar(f field) {
	for _, at := range bracedName.FindAllStringSubmatchIndex(f.value, -1) {
		name := f.value[at[2]:at[3]]
		_, predefined := lookUpPredefined(name)
		if f.value[at[0]] != '$' && (predefined || s.parameters[name] != nil) {
			f.within(at[0]).warnf("{%s} is sent as it is written: write ${%[1]s} for the variable's value", name)
		}
	}
}

// checkTriggers finds a derivative that is made again when its source changes, but is not made from that source.
func (m *Method) checkTriggers(nodes []*node, siblings []repository.DSID) {
	if len(m.Triggers) == 0 || len(siblings) > 0 || m.Pipeline != nil {
		return
	}
	nodes[0].warnf(`the method runs when %s changes, but never reads it: write <messagebody kind="datastream" from="%[1]s"/>, or use ${ecm.sibling.%[1]s.contentURL}`, m.Triggers[0].On)
}
