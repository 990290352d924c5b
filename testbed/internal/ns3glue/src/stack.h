// ns-3's IP stack on every station, with a queue in front of the radio.
#pragma once

#include "radio.h"

#include <ns3/ipv4-address.h>
#include <ns3/ipv4-header.h>
#include <ns3/random-variable-stream.h>

// kWifi is the index of a station's wifi interface. The loopback has 0.
const uint32_t kWifi = 1;

// AddressOf is the same as Go's lab.Addr.
inline ns3::Ipv4Address AddressOf(unsigned station) { return ns3::Ipv4Address((10 << 24 | 77 << 16) + station + 1); }

// WakeDelay is how long a program takes to send, up to 0.4 ms. Without it, programs
// that act at one time would transmit in the same instant, and collide as real ones do not.
inline ns3::Time WakeDelay(ns3::UniformRandomVariable& chance) { return ns3::NanoSeconds(chance.GetInteger(1, 400'000)); }

// InstallStack takes a scenario's name for the router. Under aodvd and the oracle it installs no routing protocol.
void InstallStack(Radios& radios, const std::string& router);

// WithHeader puts together what the IP layer holds apart.
ns3::Ptr<ns3::Packet> WithHeader(ns3::Ptr<const ns3::Packet> payload, const ns3::Ipv4Header& header);
