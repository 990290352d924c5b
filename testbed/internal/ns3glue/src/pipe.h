// The pipe to the routers, which run in the parent process. Go's package lockstep is the other end.
//
// Events go to standard output. At a turn the simulation stands still, and
// orders come from standard input until one ends the turn. Each event or order
// is a Record followed by its bytes.
#pragma once

#include "frame.h"

#include <ns3/nstime.h>

#include <functional>

// The comments name what peer, value and the bytes hold. A data packet may be cut short unless it says whole.
enum class Report : uint16_t {
    Turn,
    Transmitted,  // the receiver or kNobody; 1 for a routing message; the Ethernet frame
    Acked,        // the receiver; the rate of the last try, in bits a second
    Failed,       // the receiver; the same; the whole IP packet, if it is one. Its signal is 1 if the last try collided
    Received,     // the sender; 1 for a routing message; the IP packet, if it is one. It has a signal
    Overheard,    // the sender; -; the IP packet, if it is one
    Originated,   // -; -; the IP packet
    Caught,       // -; -; the whole IP packet, which the router is to decide on
    Dropped,      // -; a Cause; the IP packet
    Written,      // a bulk flow, whose socket has taken its next record
    Arrived,      // a flow; the packet's number
    Refused,      // a flow; the number of a packet that its socket did not take
    Surveyed,     // -; -; how long each station has found the channel busy, as int64_t in ns
    Spent,        // -; -; each station's Airtime
    Relayed,      // the sender; the TTL, and 256 more for a broadcast; a whole message for the multicast relay
};

enum class Cause : uint32_t { NoRoute, Link, Queue, Off, Ttl };

enum class Order : uint16_t {
    Resume,   // ends the turn; ns is the latest time for the next
    Stop,     // ends the run
    Send,     // the neighbour or kNobody; the TTL; an AODV message
    Route,    // the next hop, or kNobody to remove the route; the destination's address
    Release,  // the next hop; -; a whole IP packet
    Provoke,  // the neighbour that is to send a frame; the station to send it to
    Power,    // -; 1 for on
    Relay,    // the receiver or kNobody; 1 to send it straight there, 0 to route it; a message of the multicast relay
};

struct Record {
    int64_t ns;
    uint32_t size, value;
    uint16_t kind, node, peer;
    // signal is a received frame's, in dBm.
    int16_t signal;
};

// kHeadSize covers a data packet's headers and number, even behind a long DSR route.
const size_t kHeadSize = 256;

// OpenPipe has the first turn at once. obey gets the orders other than Resume and Stop.
void OpenPipe(std::function<void(const Record&, Bytes)> obey);

// Tell reports an event with the next turn, whenever that is.
void Tell(Report kind, unsigned node, unsigned peer = kNobody, uint32_t value = 0, Bytes bytes = {}, int signal = 0);
// AskForTurn has a turn follow soon, for an event that a router must answer.
void AskForTurn();

// BytesOf copies a packet, up to a limit. The result is valid until the next call.
Bytes BytesOf(ns3::Ptr<const ns3::Packet> packet, size_t limit = SIZE_MAX);
