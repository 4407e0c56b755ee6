// Package datasettest makes data sets for tests, and writes them down so that they
// can be compared.
package datasettest
