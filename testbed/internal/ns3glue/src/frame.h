// Frames and packets as bytes.
#pragma once

#include <ns3/mac48-address.h>
#include <ns3/packet.h>

#include <string_view>

using Bytes = std::basic_string_view<uint8_t>;

const size_t kMtu = 1500, kEthernetSize = 14, kLlcSize = 8;
// kFrameOverhead is what 802.11 adds to an IP packet: its header, the LLC header and a checksum.
const size_t kFrameOverhead = 36;
// kMaxFrame holds any frame of 802.11b or g.
const size_t kMaxFrame = 2400;
const uint16_t kIpType = 0x0800, kArpType = 0x0806, kIpv6Type = 0x86dd, kAodvPort = 654;

// StationOf is the index of the station with a link address, or kNobody for a group.
const unsigned kNobody = 0xffff;
unsigned StationOf(ns3::Mac48Address address);

// FirstTry gives a data frame's first transmission as an Ethernet frame, within
// buffer. It is empty for a retry or an acknowledgment.
Bytes FirstTry(ns3::Ptr<const ns3::Packet> whole, uint8_t (&buffer)[kMaxFrame]);

// IsRouting reports whether the start of an IP payload is a routing protocol's message.
bool IsRouting(uint8_t protocol, Bytes payload);
// IsRoutingPacket does the same for an IPv4 packet.
bool IsRoutingPacket(Bytes ip);
// IsRoutingBody does the same for what follows a data frame's 802.11 header.
bool IsRoutingBody(const ns3::Packet& body);
