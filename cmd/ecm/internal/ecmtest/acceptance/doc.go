// Package acceptance has no code. Its tests and benchmarks use the real binary as users do.
package acceptance
