INTEGRATION += ./testbed/qemu/... ./testbed/hwsim/...

.PHONY: test-hwsim test-oldest-kernel

test-hwsim: build ## Run real daemons on simulated 802.11 radios, in QEMU if need be
	$(MESH_ENV) CI=true $(GO) test -count=1 -v ./testbed/hwsim/...
	@scripts/give-back .cache

test-oldest-kernel: build ## The same on Debian 11's Linux 5.10, the oldest that aodvd supports
	$(MESH_ENV) DEBIAN_MIRROR='$(DEBIAN_MIRROR)' CI=true $(GO) test -count=1 -v -run TestRadios ./testbed/hwsim -suite bullseye
	@scripts/give-back .cache
