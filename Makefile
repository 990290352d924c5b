# sudo's PATH lacks the usual places of Go and of the system's own tools.
export PATH := $(PATH):/usr/local/go/bin:/usr/sbin:/sbin

# git refuses a clone that another user owns, so Go must not ask it, and we say
# that this one is safe.
export GOFLAGS += -buildvcs=false
ifndef VERSION
VERSION := $(shell git -c safe.directory='$(CURDIR)' describe --tags --always --dirty 2>/dev/null || echo unknown)
endif

# Through env, because older makes search their own PATH for a simple command.
GO        ?= env go
LDFLAGS    = -s -w -X aodvd/internal/version.Version=$(VERSION)
GO_BUILD   = CGO_ENABLED=0 $(GO) build -trimpath -ldflags "$(LDFLAGS)"
FUZZTIME  ?= 10s
SEEDS     ?= 1-1000000
# Integration tests mostly wait, so many more run at once than there are cores.
# With too many, a daemon on two cores can stall for long enough to lose a link.
PARALLEL  ?= 14

LINT_VERSION := v2.15.0
LINT         := .cache/bin/golangci-lint-$(LINT_VERSION)

# Packages whose tests run real daemons. A file in mk/ may add to it.
INTEGRATION := ./testbed/netns/... ./testbed/ns3/... ./testbed/demo/... ./testbed/live/... ./testbed/medium/... \
	./testbed/hwsimmedium/... ./testbed/sshmedium/... ./testbed/playground/... ./testbed/aodvlab/...
SIMULATOR   := ./testbed/sim/...
UNIT         = $$($(GO) list ./... | grep -vxF "$$($(GO) list $(INTEGRATION) $(SIMULATOR))")
MESH_ENV     = MESHTEST_BIN='$(CURDIR)/bin' AODVLAB_CACHE='$(CURDIR)/.cache/ns3'

.PHONY: build demo test packages lint test-unit test-sim test-integration fuzz sim-long clean root help

build: ## Build the programs into bin/
	$(GO_BUILD) -o bin/ ./cmd/...
	@scripts/give-back bin

demo: root build ## Show a small mesh finding a route and mending it (root)
	bin/aodvlab demo

# One step after another even under -j: real-time tests need a quiet machine.
test: root ## Install what the tests need, and run them all (root)
	@for step in packages lint test-unit test-sim test-integration; do \
		$(MAKE) --no-print-directory $$step || exit; \
	done

packages: ## Install the missing Debian packages of scripts/packages.txt (root)
	@scripts/install-packages scripts/packages.txt

lint: $(LINT) ## Run gofmt, go vet and golangci-lint
	@unformatted=$$(gofmt -l *.go cmd extend internal test testbed tools) && test -z "$$unformatted" || \
		{ echo "run gofmt -w on:" $$unformatted >&2; exit 1; }
	$(GO) vet ./...
	$(LINT) run ./...

$(LINT):
	@echo "Installing golangci-lint $(LINT_VERSION) into .cache/bin"
	GOBIN='$(CURDIR)/.cache/bin' $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)
	mv .cache/bin/golangci-lint $@
	@scripts/give-back .cache

test-unit: ## Run the unit tests, with the race detector where it works
	$(GO) test $$(scripts/race-flag) $(UNIT)

test-sim: ## Run the simulator's seeded scenarios
	$(GO) test $(SIMULATOR)

test-integration: root build ## Run real daemons in namespaces (root)
	$(MESH_ENV) CI=true $(GO) test -count=1 -p 1 -parallel $(PARALLEL) $(INTEGRATION)
	@scripts/give-back .cache

fuzz: ## Run every fuzz target for FUZZTIME
	@scripts/fuzz $(FUZZTIME)

sim-long: ## Run a million simulated scenarios on every core, or those of SEEDS=FIRST-LAST
	$(GO) test ./testbed/sim -run '^(TestMixedScenarios|TestNoPacketIsLostOnAMeshThatWorks)$$' -seeds '$(SEEDS)' -progress 10s -count=1 -timeout 0 -v

clean: ## Remove all that make has built
	rm -rf bin dist .cache

root:
	@test "$$(id -u)" = 0 || { echo "This builds network namespaces, which needs root: sudo make $(MAKECMDGOALS)" >&2; exit 1; }

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "%-18s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

include $(wildcard mk/*.mk)
