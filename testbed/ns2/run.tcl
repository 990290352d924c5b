# The part of every run that does not depend on the plan. Before it come the
# variables nodes, rate, range, width, height and seed, and after it the calls.

Mac/802_11 set dataRate_ $rate
Mac/802_11 set basicRate_ 1e6
# No RTS and CTS, as in Linux and on the ns3 medium.
Mac/802_11 set RTSThreshold_ 100000

# The power that TwoRayGround gives at a distance, with ns-2's default radio.
proc power {distance} {
    set sent [Phy/WirelessPhy set Pt_]
    set free [expr {pow(3e8 / [Phy/WirelessPhy set freq_] / (4 * acos(-1) * $distance), 2)}]
    set ground [expr {pow(1.5 / $distance, 4)}]
    return [expr {$sent * min($free, $ground)}]
}
Phy/WirelessPhy set RXThresh_ [power [expr {$range + 1e-6}]]
Phy/WirelessPhy set CSThresh_ [power [expr {2.2 * $range}]]

set ns [new Simulator]
$defaultRNG seed $seed
set out [open /dev/fd/3 w]
$ns trace-all $out
set area [new Topography]
$area load_flatgrid $width $height
create-god $nodes
$ns node-config -adhocRouting AODV -llType LL -macType Mac/802_11 \
    -ifqType Queue/DropTail/PriQueue -ifqLen 50 -antType Antenna/OmniAntenna \
    -propType Propagation/TwoRayGround -phyType Phy/WirelessPhy \
    -channel [new Channel/WirelessChannel] -topoInstance $area \
    -agentTrace ON -routerTrace OFF -macTrace ON -movementTrace OFF

proc place {i x y} {
    global ns node
    set node($i) [$ns node]
    $node($i) random-motion 0
    $node($i) set X_ $x
    $node($i) set Y_ $y
    $node($i) set Z_ 0
}

proc move {i at x y speed} {
    global ns node
    $ns at $at "$node($i) setdest $x $y $speed"
}

# ns-2's own "off" needs an energy model, so the radio is made deaf and mute instead.
# AODV keeps its tables meanwhile.
proc switch-radio {i at on} {
    global ns node
    set radio [$node($i) set netif_(0)]
    foreach {field off} {Pt_ 0 CSThresh_ 1e9} {
        $ns at $at "$radio set $field [expr {$on ? [Phy/WirelessPhy set $field] : $off}]"
    }
}

# A flow has a port of its own at both ends.
proc flow {from to port size times} {
    global ns node
    set source [new Agent/UDP]
    set sink [new Agent/Null]
    $source set packetSize_ $size
    $node($from) attach $source $port
    $node($to) attach $sink $port
    $ns connect $source $sink
    # AODV takes a failed frame for a broken link only if it is of a type that it
    # knows as data. "cbr" is, and "udp" is not. Each start sends one packet.
    set cbr [new Application/Traffic/CBR]
    $cbr set packetSize_ $size
    $cbr set random_ 0
    $cbr attach-agent $source
    foreach at $times {
        $ns at $at "$cbr start; $cbr stop"
    }
}

proc run {end} {
    global ns out
    $ns at $end "$ns flush-trace; puts $out end; close $out; exit 0"
    $ns run
}
