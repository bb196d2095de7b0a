package console

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/dsmethods/ecm/ecm"
	"github.com/dsmethods/ecm/ecm/osdata"
	"github.com/dsmethods/ecm/repository"
)

// The measures of a drawing, in pixels. Its names are in a font of fixed width.
const (
	boxHeight   = 46
	rowHeight   = 58
	columnGap   = 56
	letterWidth = 8
	maxLetters  = 30
)

// drawing is boxes in columns, with arrows from left to right.
type drawing struct {
	Title         string
	Width, Height int
	Boxes         []*box
	Arrows        []string // SVG paths
}

type box struct {
	Name, Note, Class string
	X, Y, Width       int
	column            int
	from              []*box
}

// Short is as much of the name as a box holds.
func (b *box) Short() string { return shorten(b.Name) }

// About says in words what the arrows show.
func (b *box) About() string {
	about := b.Name + " (" + b.Note + ")"
	for i, from := range b.from {
		about += []string{", after ", " and "}[min(i, 1)] + from.Name
	}
	return about
}

func shorten(text string) string {
	if letters := []rune(text); len(letters) > maxLetters {
		return string(letters[:maxLetters-1]) + "…"
	}
	return text
}

func (d *drawing) add(column int, name, note, class string, from ...*box) *box {
	b := &box{Name: name, Note: shorten(note), Class: class, column: column, from: from}
	d.Boxes = append(d.Boxes, b)
	return b
}

// drawModel returns the model's drawing, and then one for each pipeline.
func drawModel(pid repository.PID, model *ecm.Model) []drawing {
	if len(model.Datastreams) == 0 {
		return nil
	}
	whole := drawing{Title: "Datastreams, methods and services"}
	var pipelines []drawing
	root, services := whole.add(0, string(pid), "content model", "root"), map[string]*box{}
	for _, ds := range model.Datastreams {
		datastream := whole.add(1, string(ds.ID), "datastream", "", root)
		for _, m := range ds.Methods {
			if m.Disabled() {
				whole.add(2, m.Name, "off: has an error", "broken", datastream)
				continue
			}
			method := whole.add(2, m.Name, string(m.Type), string(m.Type), datastream)
			for _, called := range servicesOf(m) {
				if services[called.name] == nil {
					services[called.name] = whole.add(3, called.name, called.note, "service")
				}
				if service := services[called.name]; !slices.Contains(service.from, method) {
					service.from = append(service.from, method)
				}
			}
			if m.Pipeline != nil {
				pipelines = append(pipelines, drawPipeline(ds.ID, m))
			}
		}
	}
	return append([]drawing{whole.layOut()}, pipelines...)
}

type callee struct{ name, note string }

func servicesOf(m *ecm.Method) (called []callee) {
	if m.Pipeline != nil {
		for _, e := range m.Pipeline.Elements {
			switch e.Kind {
			case osdata.DataRequest:
				called = append(called, callee{e.Service, "data service"})
			case osdata.HTTPRequest:
				called = append(called, callee{cmp.Or(e.Host(), "this server"), "service"})
			}
		}
	}
	for _, step := range m.Steps {
		switch u := step.Resource.URL; {
		case u.Host() != "":
			called = append(called, callee{u.Host(), "service"})
		case u.Server() != "":
			_, path, _ := strings.Cut(strings.Replace(u.Outline("…"), "//", "", 1), "/")
			path, _, _ = strings.Cut(path, "?")
			called = append(called, callee{"/" + path, "on " + u.Server()})
		default:
			called = append(called, callee{"content URL", "from the object"})
		}
	}
	return called
}

// drawPipeline puts each element behind all that it needs. A method that works has no cycle.
func drawPipeline(id repository.DSID, m *ecm.Method) drawing {
	d, boxes := drawing{Title: "The pipeline of " + string(id) + "/" + m.Name}, map[string]*box{}
	var place func(*osdata.Element) *box
	place = func(e *osdata.Element) *box {
		if boxes[e.Key] == nil {
			b := d.add(0, e.Key, cmp.Or(e.Service, e.Host(), string(e.Kind)), "")
			boxes[e.Key] = b
			for _, key := range e.Needs {
				if needed, found := m.Pipeline.Element(key); found {
					from := place(needed)
					b.from, b.column = append(b.from, from), max(b.column, from.column+1)
				}
			}
		}
		return boxes[e.Key]
	}
	for _, e := range m.Pipeline.Elements {
		place(e)
	}
	return d.layOut()
}

// layOut spreads each column's boxes evenly over the height of the fullest.
func (d *drawing) layOut() drawing {
	var columns [][]*box
	rows := 0
	for _, b := range d.Boxes {
		for len(columns) <= b.column {
			columns = append(columns, nil)
		}
		columns[b.column] = append(columns[b.column], b)
		rows = max(rows, len(columns[b.column]))
	}
	x := 1
	d.Height = rows * rowHeight
	for _, column := range columns {
		letters := 10
		for _, b := range column {
			letters = max(letters, len([]rune(b.Short())), len([]rune(b.Note)))
		}
		width := letters*letterWidth + 24
		for i, b := range column {
			b.X, b.Y, b.Width = x, (2*i+1)*d.Height/(2*len(column))-boxHeight/2, width
		}
		d.Width, x = x+width+1, x+width+columnGap
	}
	for _, b := range d.Boxes {
		for _, from := range b.from {
			x1, y1, x2, y2 := from.X+from.Width, from.Y+boxHeight/2, b.X, b.Y+boxHeight/2
			d.Arrows = append(d.Arrows, fmt.Sprintf("M%d %dC%d %d %d %d %d %dH%dm-5 -4l5 4l-5 4", x1, y1, x1+columnGap/2, y1, x2-columnGap/2-6, y2, x2-8, y2, x2-1))
		}
	}
	return *d
}
