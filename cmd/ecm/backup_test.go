package main

import (
	"slices"
	"testing"
)

func TestABackupBlamesDamageOnTheStoreThatHasIt(t *testing.T) {
	inBackup := []damage{{"my:1", "OBJ", "OBJ.0", "missing"}, {"my:1", "OBJ", "OBJ.1", "missing"}}
	blameSource(inBackup, []damage{{"my:1", "OBJ", "OBJ.1", "wrong checksum"}})
	want := []damage{{"my:1", "OBJ", "OBJ.0", "missing"}, {"my:1", "OBJ", "OBJ.1", "not copied, because it is damaged in the store itself: wrong checksum"}}
	if !slices.Equal(inBackup, want) {
		t.Errorf("got %v, want %v", inBackup, want)
	}
}
