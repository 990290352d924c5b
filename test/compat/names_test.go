package compat

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"regexp"
	"strings"
	"testing"

	"aodvd/testbed/netns/meshtest"
)

// internalType matches a type that other modules cannot name, and that may therefore change.
var internalType = regexp.MustCompile(`aodvd/internal/[\w/]+\.\w+`)

// exportedNames lists all that another module can use of testbed/, each with its type.
func exportedNames(t *testing.T, _, subject *build) (seen []string) {
	compiled := map[string]string{}
	const format = `{{if ne .Name "main"}}{{.ImportPath}} {{.Export}}{{end}}`
	for line := range strings.Lines(run(t, subject.source, "go", "list", "-export", "-f", format, "./testbed/...")) {
		if path, file, _ := strings.Cut(strings.TrimSpace(line), " "); file != "" && !strings.Contains(path, "/internal/") {
			compiled[path] = file
		}
	}
	packages := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(compiled[path]) })
	for path := range compiled {
		pkg, err := packages.Import(path)
		meshtest.Check(t, err)
		for _, name := range pkg.Scope().Names() {
			if !token.IsExported(name) {
				continue
			}
			for _, use := range uses(pkg.Scope().Lookup(name)) {
				seen = append(seen, strings.TrimPrefix(path, "aodvd/")+"."+name+internalType.ReplaceAllString(use, "internal"))
			}
		}
	}
	return seen
}

// uses lists the ways in which a program can depend on a name.
func uses(object types.Object) []string {
	typ := object.Type()
	if _, isType := object.(*types.TypeName); !isType {
		return []string{fmt.Sprintf(" %T %s", object, describe(typ))}
	}
	lines := []string{" is a type"}
	if types.Comparable(typ) {
		lines = append(lines, " is comparable")
	}
	for receiver, of := range map[string]types.Type{"value": typ, "pointer": types.NewPointer(typ)} {
		for method := range types.NewMethodSet(of).Methods() {
			if method.Obj().Exported() {
				lines = append(lines, fmt.Sprintf(".%s of a %s: %s", method.Obj().Name(), receiver, describe(method.Type())))
			}
		}
	}
	switch inner := typ.Underlying().(type) {
	case *types.Struct:
		lines = append(lines, fields(inner)...)
	case *types.Interface:
		// One method more breaks every implementation in another module.
		lines = append(lines, fmt.Sprintf(" has %d methods", inner.NumMethods()))
	default:
		lines = append(lines, " is "+describe(inner))
	}
	return lines
}

// fields includes those of embedded structs.
func fields(s *types.Struct) (lines []string) {
	for field := range s.Fields() {
		if field.Exported() {
			lines = append(lines, "."+field.Name()+" "+describe(field.Type()))
		}
		if inner, ok := field.Type().Underlying().(*types.Struct); ok && field.Embedded() && !internalType.MatchString(field.Type().String()) {
			lines = append(lines, fields(inner)...)
		}
	}
	return lines
}

// describe leaves out the names of parameters, on which no caller depends.
func describe(typ types.Type) string {
	signature, ok := typ.(*types.Signature)
	if !ok {
		return typ.String()
	}
	list := func(tuple *types.Tuple) (described []string) {
		for v := range tuple.Variables() {
			described = append(described, describe(v.Type()))
		}
		return described
	}
	return fmt.Sprintf("func%v %v, variadic %v", list(signature.Params()), list(signature.Results()), signature.Variadic())
}
