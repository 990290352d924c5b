.PHONY: studies experiments

STUDIES ?= misbehavior density mrreqf acrr multipath compare

# A folder for each build, so that an interrupted run goes on, and no table mixes builds.
studies: build ## Run the studies of docs/results again, and rewrite their page (about 45 minutes on two cores)
	for study in $(STUDIES); do \
		bin/aodvlab run docs/results/$$study.yaml --out '.cache/studies/$(VERSION)'/$$study || exit; \
	done
	for study in $(STUDIES); do cp '.cache/studies/$(VERSION)'/$$study/results.csv docs/results/$$study.csv; done
	$(MAKE) --no-print-directory experiments

experiments: ## Write the tables and plots of docs/experiments.md from docs/results
	$(GO) run ./testbed/tools/experiments
