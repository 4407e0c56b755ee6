GOLANGCI_LINT_VERSION := v2.15.0
GOLANGCI_LINT := $(or $(shell go env GOBIN),$(shell go env GOPATH)/bin)/golangci-lint
COMPOSE = $(shell docker compose version >/dev/null 2>&1 && echo docker compose || echo docker-compose)

VERSION = $(shell sed -n 's/^var Version = "\(.*\)"/\1/p' internal/base/version/version.go)
PROGRAM = bin/holdfast
PREFIX = /usr/local
TARGETS = linux/amd64 linux/arm64 darwin/amd64 darwin/arm64
DIST = dist

# With the same flags and no paths in them, all builds share the cache, whichever checkout they are in.
# The Redis clients, which only tests use, compile twice as fast without inlining.
export GOFLAGS := $(shell go env GOFLAGS) -trimpath '-gcflags=github.com/redis/...=-l -dwarf=false'
export CGO_ENABLED := 0
# Vetting is left to lint.
TEST := go test -vet=off

# These packages drive real processes, which the race detector would not see into.
END_TO_END = $(shell go list ./jepsen/... ./test/...)
# These compute on one goroutine, so the race detector would only make them eight times slower.
# It still sees the few tests of views and forks among them.
SEQUENTIAL = $(shell go list ./fsm ./fsm/internal/engine ./fsm/internal/script/... ./fsm/internal/geo)
UNIT = $(filter-out $(END_TO_END) $(SEQUENTIAL),$(shell go list ./...))

# This installs the Debian packages that a group of tests lacks.
NEED := @.ci/install-missing

.PHONY: build install dist test test-unit test-e2e test-compose test-deploy jepsen jepsen-planted jepsen-ci lint bench trials up down need-redis need-test

# Build bin/holdfast.
build:
	go build -o "$(PROGRAM)" \
		-ldflags "-X github.com/holdfast-kv/holdfast/internal/base/version.Version=$(VERSION)" .

# Copy it to DESTDIR/PREFIX/bin.
install: build
	mkdir -p "$(DESTDIR)$(PREFIX)/bin"
	install -m 755 "$(PROGRAM)" "$(DESTDIR)$(PREFIX)/bin/holdfast"

# Pack a tarball for each of TARGETS, a .deb for each Linux one, and their checksums, in DIST.
dist:
	deploy/dist.sh "$(VERSION)" "$(DIST)" $(TARGETS)

# Run every test that needs no Docker.
test: need-test test-unit test-e2e

test-unit: export GORACE = atexit_sleep_ms=0
test-unit:
	$(NEED) redis unit
	CGO_ENABLED=1 $(TEST) -race -tags faults ./internal/base/fault
	CGO_ENABLED=1 $(TEST) -race $(UNIT)
	CGO_ENABLED=1 $(TEST) -race -run 'Fork|LongRead|ViewStands' ./fsm ./fsm/internal/engine
	$(TEST) $(SEQUENTIAL)

# Go's test cache cannot tell that the program under test has changed.
test-e2e:
	$(NEED) redis e2e
	$(TEST) -count=1 -parallel 4 $(END_TO_END)

# Test the image and docker-compose.yml on real containers.
test-compose: need-redis
	$(TEST) -count=1 -timeout 30m -tags compose -v ./test/compose

# Test the packages, the rest of deploy/ and the status page, each with its own tool.
test-deploy: build
	$(NEED) deploy
	@command -v promtool >/dev/null || { echo "promtool is needed. On Debian: apt-get install prometheus" >&2; exit 1; }
	$(TEST) -count=1 -tags deploy ./test/deploy
	cd deploy/kubernetes/check && $(TEST) -count=1 ./...

# Run the fault-injection matrix for BUDGET, from SEED on (0 is random). For more options: make jepsen ARGS=-help
BUDGET = 30m
SEED = 0
jepsen:
	go run ./jepsen matrix --budget $(BUDGET) --seed $(SEED) $(ARGS)

# Hunt each planted bug from ten seeds, with a minute of processor time for each.
jepsen-planted:
	go run ./jepsen planted --seed $(SEED) $(ARGS)

# Run the long consensus tests, catch each planted bug once, and run a slice of the matrix.
# A hunt ends with its catch, so its large budget costs time only when a bug is missed.
jepsen-ci: need-redis
	$(TEST) -count=1 -tags jepsen -run '^TestLong' -v ./jepsen
	go run ./jepsen planted --seeds 1 --seed 1 --budget 5m
	go run ./jepsen matrix --budget 2m --time 10s --seed 1 $(ARGS)

# The linter too is built without inlining, which saves more time than it costs.
lint:
	@$(GOLANGCI_LINT) version 2>/dev/null | grep -qF 'version $(GOLANGCI_LINT_VERSION:v%=%) ' || \
		go install -gcflags='all=-l -dwarf=false' -gcflags=std=-dwarf=false github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT_VERSION)
	$(GOLANGCI_LINT) run
	cd deploy/kubernetes/check && $(GOLANGCI_LINT) run
	go vet ./...

# Measure Holdfast beside Redis. For the options: make bench ARGS=-help
bench: need-redis
	go run ./test/bench $(ARGS)

# Measure failover, memory, rewrites, restarts and growth. For the options: make trials ARGS=-help
trials: need-redis
	go run ./test/trials $(ARGS)

# Start three containers on 127.0.0.1:6379-6381, even where no image can be pulled.
up:
	image=$$(deploy/go-image.sh) && GO_IMAGE=$$image $(COMPOSE) up --build --detach

# Stop them. Their data stays, unless: make down ARGS=--volumes
down:
	$(COMPOSE) down $(ARGS)

need-redis:
	$(NEED) redis

# All at once, so that sudo asks before the first test runs.
need-test:
	$(NEED) redis unit e2e
