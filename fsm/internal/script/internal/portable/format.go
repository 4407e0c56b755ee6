package portable

import (
	"math"
	"strconv"
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/number"
)

// FormatSteps is the price of formatting one value.
const FormatSteps = 10

// directive is one of C's conversion specifications. A missing precision is -1.
type directive struct {
	flags            string
	width, precision int
	verb             byte
}

func (d directive) has(flag string) bool { return strings.Contains(d.flags, flag) }

// Format is string.format.
func Format(m Machine, out Buffer) {
	template := m.StringArg(1)
	for arg := 2; ; {
		literal, rest, found := strings.Cut(template, "%")
		if out.Add(literal); !found {
			return
		}
		if template, found = strings.CutPrefix(rest, "%"); found {
			out.AddByte('%')
			continue
		}
		if arg > m.ArgCount() {
			m.ArgError(arg, "no value")
		}
		var d directive
		d, template = parseDirective(m, rest)
		d.write(m, out, arg)
		arg++
	}
}

func parseDirective(m Machine, s string) (d directive, rest string) {
	const flags = "-+ #0"
	rest = strings.TrimLeft(s, flags)
	if d.flags = s[:len(s)-len(rest)]; len(d.flags) > len(flags) {
		m.Errorf("invalid format (repeated flags)")
	}
	twoDigits := func() (n int) {
		for count := 0; rest != "" && isDigit(rest[0]); count, rest = count+1, rest[1:] {
			if count == 2 {
				m.Errorf("invalid format (width or precision too long)")
			}
			n = 10*n + int(rest[0]-'0')
		}
		return n
	}
	d.width, d.precision = twoDigits(), -1
	if strings.HasPrefix(rest, ".") {
		rest = rest[1:]
		d.precision = twoDigits()
	}
	if rest == "" {
		m.Errorf("invalid option '%%' to 'format'")
	}
	d.verb = rest[0]
	return d, rest[1:]
}

func (d directive) write(m Machine, out Buffer, arg int) {
	m.Step(FormatSteps)
	switch d.verb {
	case 'c':
		d.pad(out, "", string([]byte{byte(m.IntArg(arg))}), false)
	case 'd', 'i':
		n := number.Int(m.NumberArg(arg))
		d.pad(out, d.sign(n < 0), d.widen(strings.TrimPrefix(strconv.FormatInt(n, 10), "-")), d.precision < 0)
	case 'o', 'u', 'x', 'X':
		d.writeUnsigned(out, number.Uint(m.NumberArg(arg)))
	case 'e', 'E', 'f', 'g', 'G':
		d.writeFloat(m, out, m.NumberArg(arg))
	case 'q':
		writeQuoted(out, m.StringArg(arg))
	case 's':
		const passedWholeBytes = 100 // Lua gives shorter strings to C, which stops at a zero
		s := m.StringArg(arg)
		if d.precision >= 0 {
			s = s[:min(len(s), d.precision)]
		}
		if len(s) < passedWholeBytes {
			s, _, _ = strings.Cut(s, "\x00")
		}
		d.pad(out, "", s, false)
	default:
		m.Errorf("invalid option '%%%s' to 'format'", []byte{d.verb})
	}
}

func (d directive) sign(negative bool) string {
	switch {
	case negative:
		return "-"
	case d.has("+"):
		return "+"
	case d.has(" "):
		return " "
	}
	return ""
}

// widen gives an integer at least as many digits as the precision.
func (d directive) widen(digits string) string {
	if d.precision == 0 && digits == "0" {
		return ""
	}
	return strings.Repeat("0", max(0, d.precision-len(digits))) + digits
}

func (d directive) writeUnsigned(out Buffer, n uint64) {
	var prefix, digits string
	switch d.verb {
	case 'u':
		digits = d.widen(strconv.FormatUint(n, 10))
	case 'o':
		if digits = d.widen(strconv.FormatUint(n, 8)); d.has("#") && !strings.HasPrefix(digits, "0") {
			prefix = "0"
		}
	default:
		if digits = d.inCase(d.widen(strconv.FormatUint(n, 16))); d.has("#") && n != 0 {
			prefix = d.inCase("0x")
		}
	}
	d.pad(out, prefix, digits, d.precision < 0)
}

func (d directive) writeFloat(m Machine, out Buffer, f float64) {
	precision, verb := d.precision, d.verb|lowerCaseBit
	if precision < 0 {
		precision = 6
	}
	if verb == 'g' {
		precision = max(precision, 1)
	}
	// Beyond 15 digits, strconv works out every digit of the exact value.
	if _, exponent := math.Frexp(f); verb == 'f' || precision > 15 {
		m.Step(precision + max(exponent, -exponent))
	}
	digits, finite := number.FormatFloat(math.Abs(f), verb, precision), !math.IsInf(f, 0) && !math.IsNaN(f)
	if d.has("#") && finite {
		digits = alternateForm(digits, verb, precision)
	}
	d.pad(out, d.sign(math.Signbit(f) && !math.IsNaN(f)), d.inCase(digits), finite)
}

// alternateForm adds the point, and for %g the trailing zeros, that are otherwise left out.
func alternateForm(digits string, verb byte, precision int) string {
	significand, _, _ := strings.Cut(digits, "e")
	exponent := digits[len(significand):]
	if !strings.Contains(significand, ".") {
		significand += "."
	}
	if verb == 'g' {
		significant := len(strings.TrimLeft(strings.Replace(significand, ".", "", 1), "0"))
		significand += strings.Repeat("0", max(0, precision-max(significant, 1)))
	}
	return significand + exponent
}

func (d directive) inCase(s string) string {
	if d.verb&lowerCaseBit == 0 {
		return strings.ToUpper(s)
	}
	return s
}

func (d directive) pad(out Buffer, prefix, body string, mayUseZeros bool) {
	missing := max(0, d.width-len(prefix)-len(body))
	switch {
	case d.has("-"):
		add(out, prefix, body, strings.Repeat(" ", missing))
	case d.has("0") && mayUseZeros:
		add(out, prefix, strings.Repeat("0", missing), body)
	default:
		add(out, strings.Repeat(" ", missing), prefix, body)
	}
}

func writeQuoted(out Buffer, s string) {
	out.AddByte('"')
	for i := range len(s) {
		switch c := s[i]; c {
		case '\r':
			out.Add(`\r`)
		case 0:
			out.Add(`\000`)
		case '"', '\\', '\n':
			out.AddByte('\\')
			fallthrough
		default:
			out.AddByte(c)
		}
	}
	out.AddByte('"')
}
