INTEGRATION += ./testbed/qemu/... ./testbed/hwsim/...

.PHONY: test-hwsim

test-hwsim: build ## Run real daemons on simulated 802.11 radios, in QEMU if need be
	$(MESH_ENV) CI=true $(GO) test -count=1 -v ./testbed/hwsim/...
	@scripts/give-back .cache
