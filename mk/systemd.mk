GUEST_ROOT     := .cache/systemd-root-v2
GUEST_PACKAGES := systemd,systemd-sysv,udev,dbus,libpam-systemd,kmod,iproute2,iputils-ping,iw,network-manager,wpasupplicant,avahi-daemon,libnss-mdns,rfkill,systemd-resolved
DEBIAN_MIRROR  ?=

.PHONY: test-systemd

test-systemd: root $(GUEST_ROOT).tar ## Run the package under real systemd, in QEMU (root; some minutes)
	rm -rf .cache/systemd-dist
	$(MAKE) --no-print-directory dist ARCHES=amd64 DIST=.cache/systemd-dist
	$(MESH_ENV) CI=true $(GO) test -count=1 -v -timeout 55m ./test/systemd \
		-root '$(CURDIR)/$(GUEST_ROOT).tar' -deb '$(CURDIR)'/.cache/systemd-dist/*.deb
	@scripts/give-back .cache

# An archive, because the clone's owner is given all of .cache, and the guest
# needs its files' owners and modes.
$(GUEST_ROOT).tar: | root
	@mkdir -p .cache
	work=$$(mktemp -d) && trap 'rm -rf --one-file-system "$$work"' EXIT && \
		unshare --mount debootstrap --variant=minbase --include=$(GUEST_PACKAGES) bookworm "$$work/root" $(DEBIAN_MIRROR) && \
		tar -C "$$work/root" --exclude='./dev/*' --exclude='*.deb' -cf $@.partial .
	mv $@.partial $@
