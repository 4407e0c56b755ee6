// Package connecting checks that applications find a healthy node as docs/connecting.md
// says: through Sentinel, with real client libraries and job queues, and through HAProxy.
//
// With -v, the tests print how long each took to write again after its node's death.
package connecting
