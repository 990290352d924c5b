.PHONY: soak

SOAK ?= 30m
# SEED repeats the events of an earlier soak. 0 draws a new one.
SEED ?= 0

soak: root packages build ## Harm a mesh at random for SOAK (30m), and check for leaks (root)
	$(MESH_ENV) CI=true $(GO) test -count=1 -timeout 0 -v -run TestSoak ./test/soak -soak $(SOAK) -seed $(SEED)
