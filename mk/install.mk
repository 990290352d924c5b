PREFIX ?= /usr/local
MANUAL := .cache/manual

# The commit's time dates the man pages and the packages, so that builds repeat.
ifndef SOURCE_DATE_EPOCH
SOURCE_DATE_EPOCH := $(shell git -c safe.directory='$(CURDIR)' log -1 --format=%ct 2>/dev/null || date +%s)
endif

INTEGRATION += ./test/install/...

.PHONY: install uninstall manual

install: build manual ## Install under PREFIX (/usr/local), inside DESTDIR if given
	PREFIX='$(PREFIX)' DESTDIR='$(DESTDIR)' MANUAL=$(MANUAL) deploy/install

uninstall: ## Remove what install put there, but for edited settings
	PREFIX='$(PREFIX)' DESTDIR='$(DESTDIR)' deploy/install --uninstall

manual:
	CGO_ENABLED=0 $(GO) run -trimpath ./tools/gendoc deploy/aodvd.yaml '$(VERSION)' $(SOURCE_DATE_EPOCH) $(MANUAL)
	@scripts/give-back .cache
