package w10n_test

import (
	"encoding/binary"
	"runtime"
	"strings"
	"testing"
)

func TestNetCDF(t *testing.T) {
	for _, name := range []string{"sea.nc", "sea64.nc"} {
		sea := fromFile(t, "testdata/"+name)
		sea.want(t,
			"/", `~{"name":"title","value":["A made-up sea, at 4 °C"]}`,
			"/u/", `~{"name":"valid_range","value":[-50,50]}],"type":"Int16","shape":[3,2,3],"dimensions":["time","y","x"]`,
			"/depth/", `~"value":["NaN"]`,
			"/u[]", "[[[1,2,3],[4,5,6]],[[7,null,9],[10,11,12]],[[-13,14,15],[16,17,18]]]",
			"/u[::2,1,1:]", "[[[5,6]],[[17,18]]]", "/u%5B%3A%3A2%2C1,1:%5d?FLATTEN", "[5,6,17,18]",
			"/u[2,:1,::2]?output=RAW", "\xff\xf3\x00\x0f", "/u[1:1]", "[]", "/u[:2,1:1]", "[[],[]]",
			"/u[0,0,::4000000000000000000]", "[[[1]]]",
			"/flag[]", "[-127,0,127]", "/time[]", "[0.5,1e-09,1e+30]", "/count[]", "[-7]", "/unset[]", "[null,null,null]",
			"/depth[]", `[[0.1,null,"Infinity"],["-Infinity",5,6.25]]`,
			"/station[]", `["north","bay"]`, "/station[:,1:3]", `["or","ay"]`, "/station[:,1:1]", `["",""]`,
			"/w/", "!no node or leaf", "[]", "!is a node", "/u/?output=raw", "!no raw form")
		for _, bad := range []string{"[3]", "[0:4]", "[-1]", "[2:1]", "[::0]", "[a]", "[0,0,0,0]", "[0:1:1:1]", "[0", "[0][1]", "[1.5]", "[99999999999999999999]"} {
			sea.want(t, "/u"+bad, "!shape is [3,2,3]")
		}
	}
}

func TestNetCDFPut(t *testing.T) {
	sea := fromFile(t, "testdata/sea.nc")
	for _, body := range []string{"[[[40,null]],[[42,43]]]", "[40,null,42,43.0]", `{"name":"u","data":[40,null,42,43]}`} {
		after := sea.wantPut(t, "/u[::2,1,1:]", body, "~")
		after.want(t, "/u[]?flatten", "[1,2,3,4,40,null,7,null,9,10,11,12,-13,14,15,16,42,43]")
		after.wantPut(t, "/u[::2,1,1:]?output=raw", "\x00\x05\x00\x06\x00\x11\x00\x12", sea.content)
	}
	sea.wantPut(t, "/station[1]", `"cove"`, "~").want(t, "/station[]", `["north","cove"]`)
	sea.wantPut(t, "/flag[:2]", "[-128,127]", "~").want(t, "/flag[]", "[-128,127,127]")
	for _, c := range [][3]string{
		{"/flag[0]", "128", "does not fit"}, {"/flag[0]", "-129", "does not fit"}, {"/flag[0]", "1.5", "does not fit"}, {"/flag[0]", `"1"`, "does not fit"},
		{"/depth[0,0]", "1e39", "does not fit"}, {"/station[0]", `"northe"`, "does not fit"},
		{"/flag[]", "[1,2]", "shape [3]"}, {"/flag[]", "[1,2,3,4]", "shape [3]"}, {"/depth[]", "[[1,2],[3,4],[5,6]]", "shape [2,3]"},
		{"/flag[]", "[1,2,3", "ends too early"}, {"/flag[]", "[1,2,3]x", "more follows"}, {"/flag[]", "{}", `"data"`},
		{"/flag[]?output=raw", "ab", "3 bytes"}, {"/flag[]?output=raw", "abcd", "3 bytes"}, {"/flag/", "1", "only a leaf's data"},
	} {
		sea.wantPut(t, c[0], c[1], "!"+c[2])
	}
}

// grid is a file with one variable of bytes, v(rows, columns), whose rows are records if records is not zero.
func grid(records, rows, columns uint32, data string) sample {
	file := []byte("CDF\x01")
	for _, n := range []uint32{records, 10, 2, 1, 'y' << 24, rows, 1, 'x' << 24, columns, 0, 0, 11, 1, 1, 'v' << 24, 2, 0, 1, 0, 0, 1, 0, 96} {
		file = binary.BigEndian.AppendUint32(file, n)
	}
	return sample{content: string(file) + data}
}

func TestNetCDFRecords(t *testing.T) {
	grid(2, 0, 3, "\x01\x02\x03\x04\x05\x06").want(t, "/v[1]", "[[4,5,6]]")
	grid(1<<32-1, 0, 3, "\x01\x02\x03\x04\x05\x06").want(t, "/v[:,0]", "[[1],[4]]")
	grid(0, 0, 3, "").want(t, "/v[]", "[]")
}

func TestNetCDFFaults(t *testing.T) {
	sample{content: "\x89HDF\r\n\x1a\n...."}.want(t, "/", "!NetCDF-4 (HDF5)")
	sample{content: "CDF\x05...."}.want(t, "/", "!CDF-5")
	typed("application/x-netcdf", "nothing").want(t, "/", "!does not begin")
	sea := fromFile(t, "testdata/sea.nc")
	for n := 4; n < len(sea.content); n++ {
		sample{content: sea.content[:n]}.want(t, "/", "!truncated")
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	grid(0, 1<<32-1, 1<<32-1, "x").want(t, "/v[0,0]", "!does not fit")
	for at := 4; at < len(sea.content); at += 4 {
		_, _ = sample{content: sea.content[:at] + "\x7f\xff\xff\xff" + sea.content[at+4:]}.get("/u[]") // any outcome will do
	}
	if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc > 128<<20 {
		t.Errorf("absurd sizes made %d bytes be allocated", after.TotalAlloc-before.TotalAlloc)
	}
}

func TestReadsOnlyWhatIsNeeded(t *testing.T) {
	filler := strings.Repeat("\x07", 8<<20)
	for target, s := range map[string]sample{
		"/v[1000:1002,5:7]":       grid(0, 2048, 4096, filler),
		"/small[]":                zipOf(t, "before", filler, "small", "tiny", "after", filler),
		"/after[4000000:4000004]": zipOf(t, "after", filler),
		"[4000000:4000004]":       {content: filler},
	} {
		source := &counted{Reader: strings.NewReader(s.content)}
		if _, err := s.getFrom(source, target); err != nil || source.reads > 5 || source.bytes > 128<<10 {
			t.Errorf("%s took %d reads of %d bytes: %v", target, source.reads, source.bytes, err)
		}
	}
}

func TestNetCDFUnsigned(t *testing.T) {
	s := fromFile(t, "testdata/unsigned.nc")
	s.want(t, "/b[]", "[0,200,255]", "/s[]", "[32769,40000,null]", "/i[]", "[1,2147483649,4294967295]", "/signed[]", "[0,-56,-1]",
		"/s/", `~{"name":"_FillValue","value":[65535]}`, "/s/", `~"type":"UInt16"`)
	s.wantPut(t, "/b[]", "[255,128,1]", "~").wantPut(t, "/i[0]", "4000000000", "~").want(t, "/b[]?output=raw", "\xff\x80\x01", "/i[0]", "[4000000000]")
	for _, value := range []string{"-1", "256", "null"} {
		s.wantPut(t, "/b[0]", value, "!does not fit")
	}
}
