package sheet

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// numberFormat is what a cell's format means for its value. XLSX stores a date as a number of days, and 0042 as 42.
type numberFormat struct {
	layout   string // of a date or time, as ISO 8601 with the parts that the format shows
	digits   int    // that a whole number is padded to
	decimals int
	percent  bool
}

// builtinFormat returns the code of a format that files name by its number alone.
func builtinFormat(id string) string {
	switch n, _ := strconv.Atoi(id); {
	case n == 2 || n == 4:
		return "0.00"
	case n == 9 || n == 10:
		return "0%"
	case n == 17:
		return "mmm-yy"
	case 14 <= n && n <= 16, 27 <= n && n <= 31, n == 36, 50 <= n && n <= 58: // from 27 on they are East Asian
		return "yyyy-mm-dd"
	case n == 18 || n == 20:
		return "h:mm"
	case n == 19 || n == 21 || 45 <= n && n <= 47:
		return "h:mm:ss"
	case n == 22:
		return "yyyy-mm-dd h:mm"
	}
	return ""
}

// literals matches the parts of a format code that are shown as they are, or name a colour or a locale.
var literals = regexp.MustCompile(`"[^"]*"|[\\_*].|\[[^\]h][^\]]*\]|general|am/pm`)

func parseFormat(code string) (f numberFormat) {
	code, _, _ = strings.Cut(literals.ReplaceAllString(strings.ToLower(code), ""), ";")
	has := func(letters string) bool { return strings.ContainsAny(code, letters) }
	switch {
	case has("dy") && has("s"):
		f.layout = "2006-01-02T15:04:05"
	case has("dy") && has("h"):
		f.layout = "2006-01-02T15:04"
	case has("d"):
		f.layout = time.DateOnly
	case has("s"):
		f.layout = time.TimeOnly
	case has("h"):
		f.layout = "15:04"
	case has("m"):
		f.layout = "2006-01"
	case has("y"):
		f.layout = "2006"
	case has("%"):
		f.percent = true
	default:
		whole, fraction, _ := strings.Cut(code, ".")
		if strings.Trim(whole+fraction, "0") == "" {
			f.digits, f.decimals = min(len(whole), 64), min(len(fraction), 15)
		}
	}
	return f
}

// lastDay is 31 December 9999.
const lastDay = 2958465

func (f numberFormat) text(number float64, from1904 bool) string {
	if f.layout != "" && 0 <= number && number <= lastDay {
		epoch := time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)
		if from1904 {
			epoch = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
		} else if number < 60 {
			epoch = epoch.AddDate(0, 0, 1) // Excel counts a 29 February 1900, which never was
		}
		moment := time.Unix(epoch.Unix()+int64(math.Round(number*24*60*60)), 0).UTC()
		return strings.TrimSuffix(strings.TrimSuffix(moment.Format(f.layout), "T00:00:00"), "T00:00")
	}
	if f.percent {
		return plainNumber(number*100) + "%"
	}
	// A format may add zeros, but never rounds a digit away.
	padded := fmt.Sprintf("%0*.*f", f.digits, f.decimals, number)
	if same, _ := strconv.ParseFloat(padded, 64); f.digits > 0 && same == number {
		return padded
	}
	return plainNumber(number)
}

// plainNumber has the 15 digits that a spreadsheet shows, so that 0.1 + 0.2 is 0.3.
func plainNumber(number float64) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(number, 'g', 15, 64), 64)
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}

var escaped = regexp.MustCompile(`_x[0-9A-Fa-f]{4}_`)

// unescape reads the form in which XLSX writes characters that XML cannot hold, such as _x000D_.
func unescape(text string) string {
	if !strings.Contains(text, "_x") {
		return text
	}
	return escaped.ReplaceAllStringFunc(text, func(code string) string {
		n, _ := strconv.ParseUint(code[2:6], 16, 16) // the pattern has checked it
		return string(rune(n))
	})
}
