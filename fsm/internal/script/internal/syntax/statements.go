package syntax

import "fmt"

// maxDepth bounds the nesting of blocks and expressions, and so the recursion of
// the parser and the compiler. Lua stops at 200, but level 1 took more.
const maxDepth = 2000

type parser struct {
	lexer
	depth int
	// function is the one being parsed, and loops counts those that are open in it.
	function *Function
	loops    int
}

// Parse returns a source as a function, or an *Error.
func Parse(source string) (main *Function, err error) {
	defer Catch(&err)
	p := &parser{lexer: lexer{source: source, line: 1}, function: &Function{Variadic: true}}
	p.advance()
	p.function.Body = p.block()
	p.expect(endOfSource)
	return p.function, nil
}

func (p *parser) accept(t Token) bool {
	if p.token != t {
		return false
	}
	p.advance()
	return true
}

func (p *parser) expect(t Token) {
	if !p.accept(t) {
		p.fail("'" + t.String() + "' expected")
	}
}

// close expects the token that closes an earlier one.
func (p *parser) close(closing, opening Token, line int32) {
	if p.token != closing && line != p.line {
		p.fail(fmt.Sprintf("'%s' expected (to close '%s' at line %d)", closing, opening, line))
	}
	p.expect(closing)
}

func (p *parser) name() string {
	text := p.text
	p.expect(identifier)
	return text
}

func (p *parser) names(first string) []string {
	names := []string{first}
	for p.accept(',') {
		names = append(names, p.name())
	}
	return names
}

func (p *parser) descend() {
	if p.depth++; p.depth > maxDepth {
		panic(&Error{p.line, "chunk has too many syntax levels"})
	}
}

func (p *parser) atBlockEnd() bool {
	return p.token == elseWord || p.token == elseifWord || p.token == endWord || p.token == untilWord || p.token == endOfSource
}

func (p *parser) block() (block Block) {
	p.descend()
	for last := false; !last && !p.atBlockEnd(); p.accept(';') {
		last = p.token == returnWord || p.token == breakWord
		block = append(block, p.statement())
	}
	p.depth--
	return block
}

func (p *parser) loopBody() Block {
	p.loops++
	body := p.block()
	p.loops--
	return body
}

func (p *parser) statement() Stmt {
	switch line := p.line; {
	case p.accept(ifWord):
		return p.conditional(line)
	case p.accept(whileWord):
		loop := &While{Condition: p.expression(), Line: line}
		p.expect(doWord)
		loop.Body = p.loopBody()
		p.close(endWord, whileWord, line)
		return loop
	case p.accept(doWord):
		block := p.block()
		p.close(endWord, doWord, line)
		return block
	case p.accept(forWord):
		loop := p.forLoop()
		p.close(endWord, forWord, line)
		return loop
	case p.accept(repeatWord):
		body := p.loopBody()
		p.close(untilWord, repeatWord, line)
		return &Repeat{Condition: p.expression(), Body: body, Line: line}
	case p.accept(functionWord):
		return p.definition(line)
	case p.accept(localWord):
		return p.local(line)
	case p.accept(returnWord):
		if p.atBlockEnd() || p.token == ';' {
			return &Return{Line: line}
		}
		return &Return{p.expressions(), line}
	case p.accept(breakWord):
		if p.loops == 0 {
			p.fail("no loop to break")
		}
		return Break{}
	}
	return p.callOrAssignment()
}

func (p *parser) conditional(line int32) Stmt {
	s := &If{}
	for more := true; more; more = p.accept(elseifWord) {
		branch := Branch{Line: p.line, Condition: p.expression()}
		p.expect(thenWord)
		branch.Body = p.block()
		s.Branches = append(s.Branches, branch)
	}
	if p.accept(elseWord) {
		s.Else = p.block()
	}
	p.close(endWord, ifWord, line)
	return s
}

func (p *parser) forLoop() Stmt {
	name := p.name()
	if p.accept('=') {
		loop := &NumericFor{Name: name, Start: p.expression(), Step: Number(1)}
		p.expect(',')
		if loop.Limit = p.expression(); p.accept(',') {
			loop.Step = p.expression()
		}
		loop.Line = p.line
		p.expect(doWord)
		loop.Body = p.loopBody()
		return loop
	}
	if p.token != ',' && p.token != inWord {
		p.fail("'=' or 'in' expected")
	}
	loop := &GenericFor{Names: p.names(name)}
	p.expect(inWord)
	loop.Line = p.line
	loop.Values = p.expressions()
	p.expect(doWord)
	loop.Body = p.loopBody()
	return loop
}

// definition reads "function a.b:c() end" as an assignment.
func (p *parser) definition(line int32) Stmt {
	var target Expr = &Name{p.name(), line}
	for p.accept('.') {
		target = &Index{target, String(p.name()), line}
	}
	var params []string
	if p.accept(':') {
		target, params = &Index{target, String(p.name()), line}, []string{"self"}
	}
	return &Assign{[]Expr{target}, []Expr{p.functionBody(line, params)}, line}
}

func (p *parser) functionBody(line int32, params []string) *Function {
	f := &Function{Params: params, Line: line}
	p.expect('(')
	for more := p.token != ')'; more; more = !f.Variadic && p.accept(',') {
		switch {
		case p.token == identifier:
			f.Params = append(f.Params, p.name())
		case p.accept(ellipsis):
			f.Variadic = true
		default:
			p.fail("<name> or '...' expected")
		}
	}
	p.expect(')')
	outer, loops := p.function, p.loops
	p.function, p.loops = f, 0
	f.Body = p.block()
	p.function, p.loops = outer, loops
	p.close(endWord, functionWord, line)
	return f
}

func (p *parser) local(line int32) Stmt {
	if p.accept(functionWord) {
		return &LocalFunction{p.name(), p.functionBody(line, nil)}
	}
	s := &Local{Names: p.names(p.name()), Line: line}
	if p.accept('=') {
		s.Values = p.expressions()
	}
	return s
}

func (p *parser) callOrAssignment() Stmt {
	target := p.suffixed()
	if call, ok := target.(*Call); ok {
		return call
	}
	s := &Assign{}
	for ; ; target = p.suffixed() {
		switch target.(type) {
		case *Name, *Index:
		default:
			p.fail("syntax error")
		}
		if s.Targets = append(s.Targets, target); !p.accept(',') {
			break
		}
	}
	p.expect('=')
	s.Values = p.expressions()
	s.Line = p.previousLine
	return s
}
