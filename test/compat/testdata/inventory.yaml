version: 1
impose_links: yes
defaults: {sudo: true, interface: mesh0}
machines:
  - {host: pi@kitchen, address: 192.168.7.1}
  - Host: attic
    address: 192.168.7.2
    interface: wlan1
    sudo: false
    ssh_args: [-p, 2222]
    aodvd: bin/aodvd
    aodvlab: bin/aodvlab
