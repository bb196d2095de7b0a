package main

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/tools/go/ast/astutil"
)

const modulePath = "github.com/dsmethods/ecm/"

// goAPI returns a line for each name that another module can use.
func goAPI(t *testing.T, root string) (lines []string) {
	err := fs.WalkDir(os.DirFS(root), ".", func(dir string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.IsDir() {
			return err
		} else if slices.Contains([]string{"cmd", "internal", "testdata", ".git"}, entry.Name()) {
			return fs.SkipDir
		}
		for _, line := range packageAPI(t, root, dir) {
			lines = append(lines, "go "+dir+" "+line)
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return lines
}

// typeName is a type of this module: the folder of its package, and its name there.
type typeName struct{ dir, name string }

// packageAPI describes an alias of an internal type as if the type were declared in
// the alias's place, since the type's fields and methods are promised too.
func packageAPI(t *testing.T, root, dir string) (lines []string) {
	files := parsePackage(t, root, dir)
	aliases := map[typeName]string{}
	for _, file := range files {
		ast.Inspect(file, func(node ast.Node) bool {
			if spec, ok := node.(*ast.TypeSpec); ok && spec.Assign.IsValid() && spec.Name.IsExported() {
				if target := importedType(file, spec.Type); strings.Contains(target.dir, "/internal/") {
					aliases[target] = spec.Name.Name
				}
			}
			return true
		})
	}
	for _, line := range declarations(files, dir, aliases) {
		if name, definition, _ := strings.Cut(line, " "); name != definition { // the alias itself
			lines = append(lines, line)
		}
	}
	for target, alias := range aliases {
		for _, line := range declarations(parsePackage(t, root, target.dir), target.dir, aliases) {
			if strings.HasPrefix(line, alias+" ") || strings.HasPrefix(line, alias+".") {
				lines = append(lines, line)
			}
		}
	}
	return lines
}

func parsePackage(t *testing.T, root, dir string) (files []*ast.File) {
	names, _ := filepath.Glob(filepath.Join(root, dir, "*.go")) // the pattern is valid
	for _, name := range names {
		if strings.HasSuffix(name, "_test.go") {
			continue
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, nil, parser.SkipObjectResolution)
		if err != nil {
			t.Fatal(err)
		}
		files = append(files, file)
	}
	return files
}

// importedType resolves an expression such as answer.Result. Any other gives the zero value.
func importedType(file *ast.File, expression ast.Node) typeName {
	if selector, ok := expression.(*ast.SelectorExpr); ok {
		for _, imported := range file.Imports {
			dir, ours := strings.CutPrefix(strings.Trim(imported.Path.Value, `"`), modulePath)
			name := path.Base(dir)
			if imported.Name != nil {
				name = imported.Name.Name
			}
			if ours && name == types.ExprString(selector.X) {
				return typeName{dir, selector.Sel.Name}
			}
		}
	}
	return typeName{}
}

// declarations describes the exported names in files, and calls each type that has an alias by that alias.
func declarations(files []*ast.File, dir string, aliases map[typeName]string) (lines []string) {
	for _, file := range files {
		astutil.Apply(file, func(c *astutil.Cursor) bool {
			target := importedType(file, c.Node())
			_, declaresType := c.Parent().(*ast.TypeSpec)
			if local, ok := c.Node().(*ast.Ident); ok && (declaresType || !slices.Contains([]string{"Name", "Names", "Sel"}, c.Name())) {
				target = typeName{dir, local.Name}
			}
			alias, found := aliases[target]
			if found {
				c.Replace(ast.NewIdent(alias))
			}
			return !found
		}, nil)
		for _, declaration := range file.Decls {
			lines = append(lines, exported(declaration)...)
		}
	}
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
