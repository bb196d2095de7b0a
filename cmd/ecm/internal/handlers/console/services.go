package console

import (
	"fmt"
	"strings"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/dsmethods/ecm/cmd/ecm/internal/metrics"
	"github.com/dsmethods/ecm/policy"
)

// A plot has a step for each minute.
const (
	plotStep   = 5
	plotHeight = 48
)

type serviceRow struct {
	metrics.Service
	ErrorRate string
	// The plots, as SVG paths, and the values at their tops.
	CallBars, ErrorBars, TimeBars string
	MostCalls                     int64
	Slowest                       time.Duration
}

func (s *site) services(c *gin.Context) error {
	if err := s.Guard.Require(c.Request.Context(), policy.Administer, "", ""); err != nil {
		return err
	}
	var rows []serviceRow
	for _, service := range s.Metrics.Services() {
		row := serviceRow{Service: service, ErrorRate: fmt.Sprintf("%.1f%%", 100*float64(service.Errors)/float64(max(service.Calls, 1)))}
		for _, minute := range service.Minutes {
			row.MostCalls, row.Slowest = max(row.MostCalls, minute.Calls), max(row.Slowest, minute.Mean())
		}
		row.CallBars = bars(&service, row.MostCalls, func(t metrics.Tally) int64 { return t.Calls })
		row.ErrorBars = bars(&service, row.MostCalls, func(t metrics.Tally) int64 { return t.Errors })
		row.TimeBars = bars(&service, int64(row.Slowest), func(t metrics.Tally) int64 { return int64(t.Mean()) })
		rows = append(rows, row)
	}
	return render(s, c, "services", "Services", rows)
}

// bars keeps even the least value above zero visible.
func bars(service *metrics.Service, top int64, value func(metrics.Tally) int64) string {
	var path strings.Builder
	for i, minute := range service.Minutes {
		if v := value(minute); v > 0 {
			fmt.Fprintf(&path, "M%d %dv-%d", i*plotStep+plotStep/2, plotHeight, max(2, v*plotHeight/top))
		}
	}
	return path.String()
}
