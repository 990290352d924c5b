# Read by deploy/debian/pack, in a folder that holds the installed tree as root/.
name: aodvd
arch: ${ARCH}
version: ${DEB_VERSION}
version_schema: none
section: net
priority: optional
maintainer: Aodvd maintainers <maintainers@users.noreply.aodvd.example>
description: |
  on-demand mesh router for ad-hoc wifi (AODV, RFC 3561)
  aodvd finds routes across an IBSS or 802.11s network when packets need them,
  and sends nothing while the network is idle. It needs no kernel module.
depends:
  - systemd | systemd-standalone-sysusers | systemd-sysusers
recommends:
  - iproute2
  - iw
  # These two resolve NAME.local.
  - avahi-daemon
  - libnss-mdns
contents:
  - {src: root/usr, dst: /usr, type: tree}
  - {dst: /etc/aodvd, type: dir}
  - {src: root/etc/aodvd/aodvd.yaml, dst: /etc/aodvd/aodvd.yaml, type: config}
  - {src: root/etc/iproute2/rt_protos.d/aodvd.conf, dst: /etc/iproute2/rt_protos.d/aodvd.conf, type: config}
scripts:
  postinstall: debian/postinst
  preremove: debian/prerm
  postremove: debian/postrm
