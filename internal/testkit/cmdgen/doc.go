// Package cmdgen makes seeded random commands for property and differential
// tests. It draws on few keys and members, so that commands meet each other's
// data, and now and then gives a key of the wrong type or a bad argument.
//
// Each family is a file of forms, listed in families. A form is a pattern such as
//
//	ZADD zset [NX|XX] {score member}
//
// in which a lower-case word is drawn from a vocabulary and any other stands for
// itself. (a|b) is one of the choices, [a|b] is one or none, {a} is one to three
// times, and <a> is enough times to make a small collection a large one.
package cmdgen
