// Kernel is to aodvd's router what Linux is to the daemon. It holds the routes
// that it is given, forwards by them, and hands over the packets that have none.
#pragma once

#include "pipe.h"
#include "versions.h"

#include <ns3/ipv4-l3-protocol.h>
#include <ns3/ipv4-routing-protocol.h>
#include <ns3/random-variable-stream.h>

#include <unordered_map>

class Kernel : public ns3::Ipv4RoutingProtocol {
  public:
    template <typename T>
    using Passed = decltype(PassedLike<T>(&ns3::Ipv4RoutingProtocol::RouteInput));

    struct Options {
        // faulty hands over every packet in transit, so that the router's fault decides on it.
        bool faulty;
        // primes enters each next hop into the ARP cache, as the daemon does with prime_arp.
        bool primes;
    };

    Kernel(unsigned station, Options options);

    void Send(unsigned to, uint8_t ttl, Bytes message);
    // Relay sends a message of the multicast relay, by the routes unless it is direct.
    void Relay(unsigned to, bool direct, Bytes message);
    void SetRoute(ns3::Ipv4Address destination, unsigned via);
    void Release(unsigned via, Bytes ip);
    // Provoke has a neighbour send a frame to another station, by an ARP probe in that one's name.
    void Provoke(unsigned ask, unsigned answerTo);
    // Forget loses what a power cut loses.
    void Forget();

    ns3::Ptr<ns3::Ipv4Route> RouteOutput(ns3::Ptr<ns3::Packet>, const ns3::Ipv4Header& header, ns3::Ptr<ns3::NetDevice>,
                                         ns3::Socket::SocketErrno& error) override;
    bool RouteInput(ns3::Ptr<const ns3::Packet> payload, const ns3::Ipv4Header& header, ns3::Ptr<const ns3::NetDevice> from,
                    Passed<UnicastForwardCallback> forward, Passed<MulticastForwardCallback>, Passed<LocalDeliverCallback> deliver,
                    Passed<ErrorCallback>) override;
    void SetIpv4(ns3::Ptr<ns3::Ipv4> ip) override;
    void NotifyInterfaceUp(uint32_t) override {}
    void NotifyInterfaceDown(uint32_t) override {}
    void NotifyAddAddress(uint32_t, ns3::Ipv4InterfaceAddress) override {}
    void NotifyRemoveAddress(uint32_t, ns3::Ipv4InterfaceAddress) override {}
    void PrintRoutingTable(ns3::Ptr<ns3::OutputStreamWrapper>, ns3::Time::Unit) const override {}

  private:
    ns3::Ptr<ns3::Ipv4Route> Via(ns3::Ipv4Address destination, unsigned via) const;
    void Transmit(unsigned to, ns3::Ptr<ns3::Packet> message);
    void TransmitRelayed(unsigned to, bool direct, ns3::Ptr<ns3::Packet> message);
    void Relayed(const ns3::Ipv4Header& header, ns3::Ptr<const ns3::Packet> segment, uint32_t);
    void Prime(unsigned neighbor);

    unsigned m_station;
    Options m_options;
    ns3::Ptr<ns3::Ipv4L3Protocol> m_ip;
    std::unordered_map<uint32_t, ns3::Ptr<ns3::Ipv4Route>> m_routes;
    ns3::Ptr<ns3::UniformRandomVariable> m_chance;
    // m_sendAt is when the latest message leaves the daemon.
    ns3::Time m_sendAt;
    ns3::Ptr<ns3::Socket> m_relaySocket;
};
