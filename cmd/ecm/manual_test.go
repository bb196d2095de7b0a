package main

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// manual returns the text of each page by its path.
func manual(t *testing.T) map[string]string {
	paths, _ := filepath.Glob("../../docs/*.md")
	pages := map[string]string{}
	for _, path := range append(paths, "../../README.md") {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		pages[filepath.Clean(path)] = string(text)
	}
	return pages
}

var (
	codeBlock    = regexp.MustCompile("(?s)```(\\w*)\n(.*?)```")
	inlineCode   = regexp.MustCompile("`([^`]+)`")
	markdownLink = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	pageHeading  = regexp.MustCompile(`(?m)^#+ (.*)`)
	notInAnchor  = regexp.MustCompile(`[^\p{L}\d _-]`)
)

func anchors(page string) (all []string) {
	for _, heading := range pageHeading.FindAllStringSubmatch(codeBlock.ReplaceAllString(page, ""), -1) {
		all = append(all, strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-"))
	}
	return all
}

func TestManualLinks(t *testing.T) {
	pages := manual(t)
	for path, page := range pages {
		if name := filepath.Base(path); name != "README.md" && !strings.Contains(pages[filepath.Clean("../../README.md")], "(docs/"+name+")") {
			t.Errorf("the README does not list %s", name)
		}
		for _, link := range markdownLink.FindAllStringSubmatch(codeBlock.ReplaceAllString(page, ""), -1) {
			if strings.Contains(link[1], "://") {
				continue
			}
			file, anchor, _ := strings.Cut(link[1], "#")
			target := path
			if file != "" {
				target = filepath.Join(filepath.Dir(path), file)
			}
			if _, err := os.Stat(target); err != nil || anchor != "" && !slices.Contains(anchors(pages[target]), anchor) {
				t.Errorf("%s: the link %s leads nowhere", path, link[1])
			}
		}
	}
}

func TestManualNamesRealCommandsAndFlags(t *testing.T) {
	root, flagName := withBuiltinCommands(), regexp.MustCompile(`^--([a-z][a-z0-9-]*[a-z0-9])(?:[ =]|$)`)
	ofOtherPrograms := []string{"atomic-resources", "foxml-file", "id-prefix", "snapshot", "help"}
	for path, page := range manual(t) {
		for _, block := range codeBlock.FindAllStringSubmatch(page, -1) {
			for line := range strings.Lines(block[2]) {
				if block[1] == "sh" && strings.HasPrefix(line, "ecm ") {
					checkCommandLine(t, path, line)
				}
			}
		}
		for _, code := range inlineCode.FindAllStringSubmatch(codeBlock.ReplaceAllString(page, ""), -1) {
			if flag := flagName.FindStringSubmatch(code[1]); flag != nil && !hasFlag(root, flag[1]) && !slices.Contains(ofOtherPrograms, flag[1]) {
				t.Errorf("%s: there is no flag --%s", path, flag[1])
			}
			if words := strings.Fields(code[1]); len(words) > 1 && words[0] == "ecm" {
				if _, _, err := root.Find(words[1:]); err != nil {
					t.Errorf("%s: %v", path, err)
				}
			}
		}
	}
}
