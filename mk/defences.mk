.PHONY: study-defences

# The test of a researcher's own module runs real daemons.
INTEGRATION += ./test/extension/...

DEFENCES := .cache/defences

# One column is an example of package extend, so the runs are made by a module that contains it.
study-defences: build ## Measure each defence against each attack, for docs/defences.md (about 10 minutes of CPU time)
	rm -rf $(DEFENCES)
	bin/aodvlab new $(DEFENCES)
	$(MAKE) -C $(DEFENCES)
	cp tools/defences/defences.yaml $(DEFENCES)
	cd $(DEFENCES) && (umask 077 && head -c 32 /dev/urandom | base64 >mesh.key) && bin/aodvlab run defences.yaml --out results >/dev/null
	$(GO) run ./tools/defences $(DEFENCES)/results/results.json
	@scripts/give-back .cache
