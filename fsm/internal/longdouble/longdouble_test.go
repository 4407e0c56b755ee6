package longdouble

import (
	"strings"
	"testing"
)

func TestParseAcceptsWhatRedisDoes(t *testing.T) {
	longest := strings.Repeat("0", maxTextBytes)
	for want, texts := range map[bool][]string{
		true:  {"1.", ".5", "+1", "010", "-0", "0X.8", "0x1p-3", "-Inf", "infinity", "1e4932", "2e-4951", "0e99999999999999999999", longest},
		false: {"", ".", "1e", "0x", "0b1", "1p3", "1_0", " 1", "1\n", "nan", "infi", "1.2e4932", "1e-4951", "1e-2000000000", longest + "0"},
	} {
		for _, text := range texts {
			if _, ok := Parse([]byte(text)); ok != want {
				t.Errorf("Parse(%.30q) gives %t", text, ok)
			}
		}
	}
}

func TestSum(t *testing.T) {
	for _, c := range []struct{ a, b, want string }{
		{"0.1", "0.2", "0.3"},
		{"0", "1000.1", "1000.09999999999999998"},
		{"010", "0x1e", "40"},
		{"-0", "-1e-30", "0"},
		{"18446744073709551616", "1", "18446744073709551616"},
		{"18446744073709551616", "3", "18446744073709551620"},
		{"inf", "-inf", ""},
		{"1e4932", "1e4932", ""},
	} {
		a, _ := Parse([]byte(c.a))
		b, _ := Parse([]byte(c.b))
		if got, ok := Sum(a, b); string(got) != c.want || ok != (c.want != "") {
			t.Errorf("%s + %s = %q, want %q", c.a, c.b, got, c.want)
		}
	}
}
