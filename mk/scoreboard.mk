.PHONY: scoreboard

# Its tests are the slice of it that CI runs, and need ns-3.
INTEGRATION += ./testbed/tools/scoreboard/...

# Other targets have defaults for some of these names, so only the command line counts.
scoreboard-flag = $(if $(filter command line,$(origin $(1))),'-$(2)=$($(1))')

scoreboard: ## Hold aodvd against an oracle and ns-3's routers; see docs/scoreboard.md for CASES, SYSTEMS and SEEDS
	@AODVLAB_CACHE="$${AODVLAB_CACHE:-$(CURDIR)/.cache/ns3}" $(GO) run ./testbed/tools/scoreboard -label '$(VERSION)' \
		$(call scoreboard-flag,CASES,cases) $(call scoreboard-flag,SYSTEMS,systems) $(call scoreboard-flag,SEEDS,seeds) \
		$(call scoreboard-flag,DRAW,draw) $(call scoreboard-flag,FIGURES,figures) $(call scoreboard-flag,SET,set) \
		$(call scoreboard-flag,BEFORE,before) $(call scoreboard-flag,JOBS,jobs) $(call scoreboard-flag,KEEP,keep)
	@scripts/give-back .cache
