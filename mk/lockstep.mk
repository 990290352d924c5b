.PHONY: agreement bench-lockstep test-debian13

# Its tests need ns-3, which they compile into the same cache as the others.
INTEGRATION += ./testbed/internal/lockstep/...

agreement: root build ## Compare the lockstep medium with real daemons on ns3 (root; 4 quiet minutes)
	$(MESH_ENV) CI=true $(GO) test -count=1 -v -timeout 30m -exec 'nice -n -15' -run TestLockstepAgrees ./testbed/medium -agreement
	@scripts/give-back .cache

bench-lockstep: ## Measure the lockstep medium's processor time beside ns-3's own AODV (5 minutes)
	$(MESH_ENV) $(GO) test -run '^$$' -bench BesideNS3 -benchtime 3x -timeout 60m ./testbed/internal/lockstep
	@scripts/give-back .cache

TRIXIE_ROOT     := .cache/trixie-root-v1.tar
TRIXIE_PACKAGES := g++,libns3-dev,iproute2,iputils-ping,nftables,ns2,babeld,tshark
IN_TRIXIE        = '$(CURDIR)/scripts/in-root' $$root

# The Go programs are static, so those that are built here run there.
test-debian13: root build $(TRIXIE_ROOT) ## Run the README's experiment and the tests that use ns-3 in a Debian 13 root (root; 10 minutes)
	root=$$(mktemp -d) && trap 'rm -rf --one-file-system "$$root"' EXIT && tar -C "$$root" -xf $(TRIXIE_ROOT) && \
		export AODVLAB_CACHE=/var/cache/aodvlab MESHTEST_BIN='$(CURDIR)/bin' CI=true CGO_ENABLED=0 && \
		$(IN_TRIXIE) bin/aodvlab run examples/watchdog.yaml --seeds 10 --out /root/results && \
		$(GO) test -count=1 -p 1 -timeout 30m -exec "$(IN_TRIXIE)" ./testbed/internal/lockstep ./testbed/internal/ns3glue ./testbed/ns3 ./testbed/tools/scoreboard && \
		$(GO) test -count=1 -exec "$(IN_TRIXIE)" -run 'TestHandWorked|TestLinkQuality' ./testbed/medium
	@scripts/give-back .cache

# An archive, because the clone's owner is given all of .cache.
$(TRIXIE_ROOT): | root
	@mkdir -p .cache
	work=$$(mktemp -d) && trap 'rm -rf --one-file-system "$$work"' EXIT && \
		unshare --mount debootstrap --variant=minbase --include=$(TRIXIE_PACKAGES) trixie "$$work/root" $(DEBIAN_MIRROR) && \
		tar -C "$$work/root" --exclude='./dev/*' --exclude='*.deb' -cf $@.partial .
	mv $@.partial $@
