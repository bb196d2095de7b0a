package metrics

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/dsmethods/ecm/methods/remote"
)

func TestServicesAreTalliedAndBounded(t *testing.T) {
	m := New()
	m.Call(remote.Outcome{Service: "a", Trusted: true, Status: 200, Duration: time.Second})
	m.Call(remote.Outcome{Service: "a", Trusted: true, Status: 503, Duration: 2 * time.Second})
	m.Call(remote.Outcome{Service: "a", Trusted: true, Err: context.Canceled, Duration: 3 * time.Second})
	a := m.Services()[0]
	if a.Calls != 3 || a.Errors != 1 || a.Mean() != 2*time.Second || a.Minutes[Window-1].Calls+a.Minutes[Window-2].Calls != 3 {
		t.Errorf("got %+v", a)
	}
	for i := range 2 * maxLabels {
		m.Call(remote.Outcome{Service: fmt.Sprint("host", i), Trusted: true, Status: 200})
	}
	if services := m.Services(); len(services) != maxLabels+1 || services[0].Name != other || services[0].Calls != maxLabels+1 {
		t.Errorf("there are %d services, and the first is %s with %d calls", len(services), services[0].Name, services[0].Calls)
	}
}
