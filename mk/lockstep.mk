.PHONY: agreement bench-lockstep

# Its tests need ns-3, which they compile into the same cache as the others.
INTEGRATION += ./testbed/internal/lockstep/...

agreement: root build ## Compare the lockstep medium with real daemons on ns3 (root; 4 quiet minutes)
	$(MESH_ENV) CI=true $(GO) test -count=1 -v -timeout 30m -exec 'nice -n -15' -run TestLockstepAgrees ./testbed/medium -agreement
	@scripts/give-back .cache

bench-lockstep: ## Measure the lockstep medium's processor time beside ns-3's own AODV (5 minutes)
	$(MESH_ENV) $(GO) test -run '^$$' -bench BesideNS3 -benchtime 3x -timeout 60m ./testbed/internal/lockstep
	@scripts/give-back .cache
