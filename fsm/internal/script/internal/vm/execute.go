package vm

import (
	"math"
	"unsafe"

	"github.com/holdfast-kv/holdfast/fsm/internal/script/internal/compile"
)

func (i *instruction) skip(count int32) *instruction {
	return (*instruction)(unsafe.Add(unsafe.Pointer(i), int(count)*int(unsafe.Sizeof(*i))))
}

// modulo's conversion keeps a compiler from fusing the product into the difference.
func modulo(a, b float64) float64 { return a - float64(math.Floor(a/b)*b) }

// execute runs the frame that Go code has just entered, until it returns.
//
// The inner loop holds the common case of each operation, and calls nothing: Go saves
// no registers across a call, so one would slow down every instruction. A case continues
// if it has done its work. Otherwise it leaves all of that to perform.
func (m *Machine) execute() {
frames:
	for {
		f := &m.frames[m.depth]
		r := (*registers)(m.stack[f.base:cap(m.stack)])
		i := &f.function.program.code[f.pc]
		var t *Table
		var holds bool
		for {
			switch i = i.skip(1); i.op {
			case compile.Move:
				r[i.a] = r[i.b]
				continue
			case compile.Load:
				r[i.a] = i.k
				continue
			case compile.GetUpvalue:
				r[i.a] = *f.function.upvalues[i.b].value
				continue
			case compile.SetUpvalue:
				if u := f.function.upvalues[i.b]; !u.kept {
					*u.value = r[i.a]
					continue
				}

			case compile.GetGlobal:
				t = f.function.globals
				goto getField
			case compile.GetMethod:
				if r[i.a+1] = r[i.b]; r[i.b].bits == tableTag {
					t = (*Table)(r[i.b].p)
					goto getField
				}
			case compile.GetField:
				if r[i.b].bits == tableTag {
					t = (*Table)(r[i.b].p)
					goto getField
				}
			case compile.GetIndex:
				if object, key := &r[i.b], &r[i.c]; object.bits == tableTag && key.p == unsafe.Pointer(&numberMark) {
					t, number := (*Table)(object.p), math.Float64frombits(key.bits)
					if at := int(number) - 1; uint(at) < uint(len(t.array)) && float64(at+1) == number && (t.array[at].p != nil || t.metatable == nil) {
						r[i.a] = t.array[at]
						continue
					}
				}
			case compile.GetItem:
				if object := &r[i.b]; object.bits == tableTag {
					t := (*Table)(object.p)
					if at := int(i.x) - 1; uint(at) < uint(len(t.array)) && (t.array[at].p != nil || t.metatable == nil) {
						r[i.a] = t.array[at]
						continue
					}
				}
			case compile.SetIndex:
				if object, key := &r[i.a], &r[i.b]; object.bits == tableTag && key.p == unsafe.Pointer(&numberMark) {
					t, number := (*Table)(object.p), math.Float64frombits(key.bits)
					if at := int(number) - 1; uint(at) < uint(len(t.array)) && float64(at+1) == number && t.guard == unguarded && t.metatable == nil {
						t.array[at] = r[i.c]
						continue
					}
				}
			case compile.SetField:
				if object := &r[i.a]; object.bits == tableTag {
					if t := (*Table)(object.p); len(t.nodes) > 0 && t.guard == unguarded {
						n := &t.nodes[int(i.hash)&(len(t.nodes)-1)]
						if n.hash != i.hash && n.chain != 0 {
							n = &t.nodes[n.chain-1]
						}
						if n.key.p == i.k.p && n.key.bits == i.k.bits && n.value.p != nil {
							n.value = r[i.c]
							continue
						}
					}
				}

			case compile.Add:
				if x, y := r[i.b], r[i.c]; x.isNumber() && y.isNumber() {
					r[i.a] = computed(x.float() + y.float())
					continue
				}
			case compile.Subtract:
				if x, y := r[i.b], r[i.c]; x.isNumber() && y.isNumber() {
					r[i.a] = computed(x.float() - y.float())
					continue
				}
			case compile.Multiply:
				if x, y := r[i.b], r[i.c]; x.isNumber() && y.isNumber() {
					r[i.a] = computed(x.float() * y.float())
					continue
				}
			case compile.Divide:
				if x, y := r[i.b], r[i.c]; x.isNumber() && y.isNumber() {
					r[i.a] = computed(x.float() / y.float())
					continue
				}
			case compile.Modulo:
				if x, y := r[i.b], r[i.c]; x.isNumber() && y.isNumber() {
					if quotient := x.float() / y.float(); quotient > 0 && quotient < 1<<62 {
						r[i.a] = computed(x.float() - float64(float64(int64(quotient))*y.float()))
						continue
					}
				}
			case compile.AddK:
				if x := r[i.b]; x.isNumber() {
					r[i.a] = computed(x.float() + i.k.float())
					continue
				}
			case compile.SubtractK:
				if x := r[i.b]; x.isNumber() {
					r[i.a] = computed(x.float() - i.k.float())
					continue
				}
			case compile.MultiplyK:
				if x := r[i.b]; x.isNumber() {
					r[i.a] = computed(x.float() * i.k.float())
					continue
				}
			case compile.DivideK:
				if x := r[i.b]; x.isNumber() {
					r[i.a] = computed(x.float() / i.k.float())
					continue
				}
			case compile.ModuloK:
				if x := r[i.b]; x.isNumber() {
					if quotient := x.float() / i.k.float(); quotient > 0 && quotient < 1<<62 {
						r[i.a] = computed(x.float() - float64(float64(int64(quotient))*i.k.float()))
						continue
					}
				}
			case compile.Negate:
				if x := r[i.b]; x.isNumber() {
					r[i.a] = computed(-x.float())
					continue
				}
			case compile.Not:
				r[i.a] = Bool(!r[i.b].Truthy())
				continue

			case compile.Jump:
				goto jump
			case compile.IfTruthy:
				holds = r[i.a].Truthy()
				goto branch
			case compile.IfEqual:
				if x, y := r[i.a], r[i.b]; x.isNumber() {
					holds = y.isNumber() && x.float() == y.float()
					goto branch
				} else if x.bits != y.bits || x.p == y.p {
					holds = x.bits == y.bits
					goto branch
				}
			case compile.IfEqualK:
				if x, y := r[i.a], i.k; x.isNumber() {
					holds = y.isNumber() && x.float() == y.float()
					goto branch
				} else if x.bits != y.bits || x.p == y.p {
					holds = x.bits == y.bits
					goto branch
				}
			case compile.IfLess:
				if x, y := r[i.a], r[i.b]; x.isNumber() && y.isNumber() {
					holds = x.float() < y.float()
					goto branch
				}
			case compile.IfLessEqual:
				if x, y := r[i.a], r[i.b]; x.isNumber() && y.isNumber() {
					holds = x.float() <= y.float()
					goto branch
				}
			case compile.IfLessK:
				if x := r[i.a]; x.isNumber() {
					holds = x.float() < i.k.float()
					goto branch
				}
			case compile.IfLessEqualK:
				if x := r[i.a]; x.isNumber() {
					holds = x.float() <= i.k.float()
					goto branch
				}
			case compile.IfGreaterK:
				if x := r[i.a]; x.isNumber() {
					holds = x.float() > i.k.float()
					goto branch
				}
			case compile.IfGreaterEqualK:
				if x := r[i.a]; x.isNumber() {
					holds = x.float() >= i.k.float()
					goto branch
				}

			case compile.ForLoop:
				limit, step := r[i.a+1].float(), r[i.a+2].float()
				counter := r[i.a].float() + step
				if (step > 0 && counter <= limit) || (!(step > 0) && counter >= limit) {
					r[i.a].bits, r[i.a+3] = math.Float64bits(counter), computed(counter)
					goto jump
				}
				continue
			case compile.IterateCall:
				// Both pairs and ipairs go on to an element that is next in the array.
				if iterator, state, control := r[i.a], r[i.a+1], r[i.a+2]; state.bits == tableTag && control.isNumber() && i.c <= 2 &&
					(iterator.p == m.NextElement.p || iterator.p == m.NextPair.p) {
					t := (*Table)(state.p)
					if at := int(control.float()); uint(at) < uint(len(t.array)) && float64(at) == control.float() && at > 0 && t.array[at].p != nil {
						key := computed(float64(at + 1))
						r[i.a+2], r[i.a+4], r[i.a+5] = key, key, t.array[at]
						i = i.skip(1)
						goto jump
					}
				}
			case compile.IterateLoop:
				if key := r[i.a+compile.IteratorRegisters]; key.p != nil {
					r[i.a+2] = key
					goto jump
				}
				continue

			case compile.Call:
				if r[i.a].bits != functionTag || i.b == compile.Open {
					break
				}
				fn, base := (*Function)(r[i.a].p), f.base+int(i.a)+1
				p := fn.program
				if p == nil || p.variadic || base+p.registers >= len(m.stack) || m.depth+1 >= len(m.frames) || m.fuel <= int(i.index) {
					break
				}
				f.pc, m.fuel = i.index, m.fuel-int(i.index)-1
				m.depth++
				f, r = &m.frames[m.depth], (*registers)(unsafe.Pointer(&r[i.a+1]))
				f.function, f.base, f.result, f.wanted = fn, base, base-1, i.c
				f.varargs, f.tailCalls, f.fromGo = 0, 0, false
				for missing := i.b; int(missing) < p.params; missing++ {
					r[missing].p, r[missing].bits = nil, 0
				}
				i = unsafe.SliceData(p.code)
				continue
			case compile.Return:
				if f.fromGo || m.fuel < 0 || (m.open != nil && m.open.index >= f.base) {
					break
				}
				if i.b == 1 && (f.wanted == 1 || f.wanted == compile.Open) {
					m.stack[f.result], m.top = r[i.a], f.result+1
				} else if f.wanted != 0 {
					break
				}
				m.depth--
				f = &m.frames[m.depth]
				m.fuel += int(f.pc) - int(i.index)
				r, i = (*registers)(unsafe.Pointer(&m.stack[f.base])), &f.function.program.code[f.pc]
				continue
			}
			break

		getField:
			// A key is found here only by its address, which constants of a chunk share.
			if len(t.nodes) > 0 {
				const maxHops = 4
				n := &t.nodes[int(i.hash)&(len(t.nodes)-1)]
				for hops := 0; n.hash != i.hash && n.chain != 0 && hops < maxHops; hops++ {
					n = &t.nodes[n.chain-1]
				}
				if n.key.p == i.k.p && n.key.bits == i.k.bits && n.value.p != nil {
					r[i.a] = n.value
					continue
				}
			}
			break

		branch:
			if holds != (i.c != 0) {
				continue
			}
		jump:
			m.fuel += int(i.x)
			if i = i.skip(i.x); m.fuel < 0 {
				f.pc = i.index + 1
				m.Report()
				f.pc--
				continue frames
			}
		}
		if f.pc = i.index; m.perform(f, r, i) {
			return
		}
	}
}
