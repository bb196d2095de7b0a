package main

import (
	"bytes"
	"fmt"
	"html"
	"slices"
)

// verdict is a figure beside its target.
type verdict struct {
	what          string
	value, target float64
	unit          string
	atMost        bool
}

// ratio notes a speed, relative to a peer's, that should reach a target.
func (b *bench) ratio(what string, value, target float64) {
	b.verdicts = append(b.verdicts, verdict{what, value, target, " ×", false})
}

// bound notes a cost that should stay within a limit.
func (b *bench) bound(what string, value, limit float64, unit string) {
	b.verdicts = append(b.verdicts, verdict{what, value, limit, unit, true})
}

func (v verdict) outcome() string {
	if v.atMost && v.value <= v.target || !v.atMost && v.value >= v.target {
		return "met"
	}
	return "missed"
}

func (b *bench) printVerdicts() {
	if len(b.verdicts) > 0 {
		fmt.Print("\n| Work | Measured | Target | |\n|---|---|---|---|\n")
	}
	for _, v := range b.verdicts {
		relation := "at least"
		if v.atMost {
			relation = "at most"
		}
		fmt.Printf("| %s | %.3g%s | %s %g%s | %s |\n", v.what, v.value, v.unit, relation, v.target, v.unit, v.outcome())
	}
}

// drawChart shows each ratio as a bar, with a mark at its target.
func drawChart(verdicts []verdict) []byte {
	ratios := slices.DeleteFunc(slices.Clone(verdicts), func(v verdict) bool { return v.atMost })
	const left, width, row, top = 250.0, 380.0, 28, 44
	longest := 1.0
	for _, v := range ratios {
		longest = max(longest, v.value, v.target)
	}
	var svg bytes.Buffer
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" width="740" height="%d" font-family="sans-serif" font-size="13" fill="#1b1f24">
<rect width="100%%" height="100%%" fill="#fff"/>
<text x="12" y="24" font-weight="bold">ecm's speed as a multiple of its peer's. The black mark is the target.</text>
`, top+row*len(ratios)+8)
	for i, v := range ratios {
		y, colour := top+row*i, "#2b6cb0"
		if v.outcome() == "missed" {
			colour = "#c05621"
		}
		bar, mark := v.value/longest*width, v.target/longest*width
		fmt.Fprintf(&svg, `<text x="%.0f" y="%d" text-anchor="end">%s</text><rect x="%.0f" y="%d" width="%.1f" height="18" fill="%s"/>`,
			left-8, y+14, html.EscapeString(v.what), left, y, bar, colour)
		fmt.Fprintf(&svg, `<rect x="%.1f" y="%d" width="2" height="24"/><text x="%.1f" y="%d">%.2f ×, %s</text>`+"\n",
			left+mark-1, y-3, left+max(bar, mark)+8, y+14, v.value, v.outcome())
	}
	return append(svg.Bytes(), "</svg>\n"...)
}
