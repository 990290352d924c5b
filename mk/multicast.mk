INTEGRATION += ./test/multicast/...

.PHONY: test-multicast study-multicast bench-multicast

test-multicast: build ## Run multicast on real daemons, and IPv6 and real access points in QEMU
	$(MESH_ENV) CI=true $(GO) test -count=1 -v -parallel $(PARALLEL) ./test/multicast -guest
	@scripts/give-back .cache

study-multicast: ## Compare multicast with flooding on lockstep, for docs/multicast.md
	$(MESH_ENV) CI=true $(GO) test -count=1 -v -timeout 0 -run TestMulticastBesideFlooding ./testbed/internal/lockstep -multicast-from 101

bench-multicast: build ## Measure a multicast relay, and what multicast costs unicast
	$(MESH_ENV) CI=true $(GO) test -run '^$$' -bench . -benchtime 1x ./test/multicast
	@scripts/give-back .cache
