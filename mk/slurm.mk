.PHONY: test-slurm

test-slurm: root build ## Run studies on a real Slurm cluster, inside a namespace (root)
	@scripts/install-packages test/slurm/packages.txt
	$(MESH_ENV) CI=true $(GO) test -count=1 -v ./test/slurm -slurm
