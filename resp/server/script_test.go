package server

import "testing"

func TestFunctionsThatCannotWriteAreReads(t *testing.T) {
	f := start(t)
	c := f.connect()
	c.expect(`FUNCTION LOAD "#!lua name=l\nlocal function one() return 1 end redis.register_function('writer', one) `+
		`redis.register_function{function_name = 'reader', callback = one, flags = {'no-writes'}}"`, `"l"`)
	f.expectRounds(1, 0)
	c.expect("FCALL reader 0", ":1")
	f.expectRounds(0, 1)
	c.expect("FCALL writer 0", ":1")
	f.expectRounds(1, 0)
}

func TestAnErrorThatAScriptPassesOnCountsOnce(t *testing.T) {
	c := start(t).connect()
	c.expect(`EVAL "return redis.call('select', 99)" 0; EVAL_RO "return redis.pcall('del', 'k')" 0; EVAL "return {err = 'MY_CODE text'}" 0`,
		"-ERR DB index…", "-ERR Write commands…", "-MY_CODE text")
	c.expectText("INFO all", "errorstat_ERR:count=2\r\n", "errorstat_MY_CODE:count=1\r\n",
		"cmdstat_del:calls=0,", "rejected_calls=1,failed_calls=0", "rejected_calls=0,failed_calls=2")
}
