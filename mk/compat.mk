INTEGRATION += ./test/compat/...

.PHONY: test-compat

test-compat: root build ## Check that all that was released still works and opens (root)
	$(MESH_ENV) CI=true $(GO) test -count=1 -parallel $(PARALLEL) ./test/compat
