.PHONY: bench

# ONLY picks measurements by name, as in: make bench ONLY="mend first"
bench: root packages build ## Measure aodvd beside babeld and static routes (root; about 40 minutes)
	$(GO) run ./tools/bench $(ONLY)
	$(GO) test -run '^$$' -bench . -count 5 ./internal/aodv/...
