package main

import (
	"flag"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/dsmethods/ecm/cmd/ecm/internal/ecmtest"
)

var record = flag.Bool("record", false, "add what is new to testdata/promises.txt")

// TestPromisesAreKept fails when an exported Go name, a flag or a route disappears or changes.
func TestPromisesAreKept(t *testing.T) {
	root := ecmtest.Root(t)
	offered := append(goAPI(t, root), commandLine(newRoot())...)
	for _, route := range ecmtest.NewData(t).Start().Server.Routes() {
		if route.Method != "HEAD" {
			offered = append(offered, "route "+route.Path+" "+route.Method)
		}
	}
	slices.Sort(offered)

	path := filepath.Join(root, "testdata", "promises.txt")
	text, err := os.ReadFile(path)
	ecmtest.Must(t, err)
	promised := strings.FieldsFunc(string(text), func(c rune) bool { return c == '\n' || c == '\r' })
	for _, line := range promised {
		if _, found := slices.BinarySearch(offered, line); !found {
			t.Errorf("programs may rely on this, and it is gone: %s", line)
		}
	}
	all := slices.Compact(slices.Sorted(slices.Values(slices.Concat(promised, offered))))
	if *record {
		ecmtest.Must(t, os.WriteFile(path, []byte(strings.Join(all, "\n")+"\n"), 0o644))
	} else if len(all) > len(promised) {
		t.Errorf("%d things are new; if they are meant to stay, run: go test ./cmd/ecm -run Promises -record", len(all)-len(promised))
	}
}

func commandLine(cmd *cobra.Command) []string {
	lines := []string{"command " + cmd.CommandPath()}
	cmd.LocalFlags().VisitAll(func(f *pflag.Flag) { lines = append(lines, "flag "+cmd.CommandPath()+" --"+f.Name+" "+f.Value.Type()) })
	for _, sub := range cmd.Commands() {
		lines = append(lines, commandLine(sub)...)
	}
	return lines
}

func goAPI(t *testing.T, root string) (lines []string) {
	ecmtest.Must(t, fs.WalkDir(os.DirFS(root), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && slices.Contains([]string{"cmd", "internal", "testdata", ".git"}, entry.Name()) && entry.IsDir() {
			return fs.SkipDir
		} else if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), filepath.Join(root, path), nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		for _, declaration := range file.Decls {
			for _, line := range exported(declaration) {
				lines = append(lines, "go "+filepath.ToSlash(filepath.Dir(path))+" "+line)
			}
		}
		return nil
	}))
	return lines
}

func exported(declaration ast.Decl) (lines []string) {
	switch d := declaration.(type) {
	case *ast.FuncDecl:
		owner := ""
		if d.Recv != nil {
			owner = strings.TrimPrefix(shape(d.Recv.List[0].Type), "*") + "."
		}
		if d.Name.IsExported() && ast.IsExported(owner+"X") {
			lines = append(lines, owner+d.Name.Name+" "+shape(d.Type))
		}
	case *ast.GenDecl:
		for _, spec := range d.Specs {
			if value, ok := spec.(*ast.ValueSpec); ok {
				for _, name := range value.Names {
					if name.IsExported() {
						lines = append(lines, name.Name+" "+d.Tok.String())
					}
				}
			} else if named, ok := spec.(*ast.TypeSpec); ok && named.Name.IsExported() {
				lines = append(lines, exportedType(named)...)
			}
		}
	}
	return lines
}

// exportedType gives a struct a line for each field, since it may gain some. An interface may not gain a method.
func exportedType(named *ast.TypeSpec) []string {
	fields, isStruct := named.Type.(*ast.StructType)
	if !isStruct {
		return []string{named.Name.Name + " " + shape(named.Type)}
	}
	lines := []string{named.Name.Name + " struct"}
	for _, field := range fields.Fields.List {
		if field.Names == nil {
			lines = append(lines, named.Name.Name+" embeds "+shape(field.Type))
		}
		for _, name := range field.Names {
			if name.IsExported() {
				lines = append(lines, named.Name.Name+"."+name.Name+" "+shape(field.Type))
			}
		}
	}
	return lines
}

// shape writes a type without its parameters' names, on which nobody can rely.
func shape(expression ast.Expr) string {
	ast.Inspect(expression, func(node ast.Node) bool {
		if function, ok := node.(*ast.FuncType); ok {
			for _, list := range []*ast.FieldList{function.Params, function.Results} {
				if list == nil {
					continue
				}
				var bare []*ast.Field
				for _, field := range list.List {
					bare = append(bare, slices.Repeat([]*ast.Field{{Type: field.Type}}, max(len(field.Names), 1))...)
				}
				list.List = bare
			}
		}
		return true
	})
	return types.ExprString(expression)
}
