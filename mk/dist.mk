ARCHES ?= amd64 arm64 armhf
DIST   ?= dist

TARGET_amd64 := GOARCH=amd64 GOAMD64=v1
TARGET_arm64 := GOARCH=arm64
# ARMv6, for the Pi Zero and Pi 1.
TARGET_armhf := GOARCH=arm GOARM=6

NFPM_VERSION := v2.45.2
TOOLS        ?= $(CURDIR)/.cache/bin
NFPM         := $(TOOLS)/nfpm-$(NFPM_VERSION)
DEB_VERSION   = $(shell deploy/debian/version '$(VERSION)' $(SOURCE_DATE_EPOCH))

.PHONY: dist nfpm

dist: $(ARCHES:%=dist-%) ## Build a .deb and a tarball for each of ARCHES into dist/
	cd '$(DIST)' && sha256sum aodvd_$(DEB_VERSION)_* >SHA256SUMS
	@scripts/give-back .cache
	@scripts/give-back dist

dist-%: manual nfpm
	$(if $(TARGET_$*),,$(error ARCHES takes amd64, arm64 and armhf, not $*))
	@mkdir -p '$(DIST)'
	GOOS=linux $(TARGET_$*) $(GO_BUILD) -o .cache/dist/$*/ ./cmd/aodvd ./cmd/aodvctl
	NFPM='$(NFPM)' DEB_VERSION=$(DEB_VERSION) SOURCE_DATE_EPOCH=$(SOURCE_DATE_EPOCH) \
		deploy/debian/pack $* .cache/dist/$* $(MANUAL) '$(DIST)'

nfpm:
	@test -x '$(NFPM)' || { \
		echo "Installing nfpm $(NFPM_VERSION) into $(TOOLS)" && \
		CGO_ENABLED=0 GOBIN='$(TOOLS)' $(GO) install -trimpath github.com/goreleaser/nfpm/v2/cmd/nfpm@$(NFPM_VERSION) && \
		mv '$(TOOLS)/nfpm' '$(NFPM)'; }
