// Package check tests the Kubernetes manifest: make test-deploy. It is a module of
// its own so that the product does not depend on the Kubernetes API.
package check
