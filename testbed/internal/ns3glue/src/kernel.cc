#include "kernel.h"

#include "stack.h"

#include <ns3/arp-cache.h>
#include <ns3/arp-header.h>
#include <ns3/arp-queue-disc-item.h>
#include <ns3/inet-socket-address.h>
#include <ns3/ipv4-interface.h>
#include <ns3/ipv4-route.h>
#include <ns3/node-list.h>
#include <ns3/simulator.h>
#include <ns3/traffic-control-layer.h>
#include <ns3/udp-header.h>
#include <ns3/udp-l4-protocol.h>

using namespace ns3;

static Address LinkAddressOf(unsigned station) { return NodeList::GetNode(station)->GetDevice(0)->GetAddress(); }

Kernel::Kernel(unsigned station, Options options)
    : m_station(station), m_options(options), m_chance(CreateObject<UniformRandomVariable>())
{
}

// Via gives a route to the loopback if there is no next hop.
Ptr<Ipv4Route> Kernel::Via(Ipv4Address destination, unsigned via) const
{
    auto route = Create<Ipv4Route>();
    route->SetSource(AddressOf(m_station));
    route->SetDestination(destination);
    route->SetGateway(via == kNobody ? Ipv4Address::GetLoopback() : AddressOf(via));
    route->SetOutputDevice(m_ip->GetNetDevice(via == kNobody ? 0 : kWifi));
    return route;
}

// A packet without a route is not whole yet, so it goes round by the loopback and is caught as it comes in.
Ptr<Ipv4Route> Kernel::RouteOutput(Ptr<Packet>, const Ipv4Header& header, Ptr<NetDevice>, Socket::SocketErrno& error)
{
    error = Socket::ERROR_NOTERROR;
    auto found = m_routes.find(header.GetDestination().Get());
    return found != m_routes.end() ? found->second : Via(header.GetDestination(), kNobody);
}

bool Kernel::RouteInput(Ptr<const Packet> payload, const Ipv4Header& header, Ptr<const NetDevice> from,
                        Passed<UnicastForwardCallback> forward, Passed<MulticastForwardCallback>, Passed<LocalDeliverCallback> deliver,
                        Passed<ErrorCallback>)
{
    // The router has had its messages from the tap.
    if (header.GetFragmentOffset() == 0 && IsRouting(header.GetProtocol(), BytesOf(payload, 4))) return true;
    if (header.GetDestination() == AddressOf(m_station) || header.GetDestination().IsBroadcast()) {
        deliver(payload, header, kWifi);
        return true;
    }
    Ipv4Header onward = header;
    if (from != m_ip->GetNetDevice(0)) {
        auto found = m_routes.find(header.GetDestination().Get());
        if (header.GetTtl() <= 1) {
            Tell(Report::Dropped, m_station, kNobody, uint32_t(Cause::Ttl), BytesOf(WithHeader(payload, header), kHeadSize));
            return true;
        }
        if (found != m_routes.end() && !m_options.faulty) {
            forward(found->second, payload, header);
            return true;
        }
        onward.SetTtl(header.GetTtl() - 1);
    }
    Tell(Report::Caught, m_station, kNobody, 0, BytesOf(WithHeader(payload, onward)));
    AskForTurn();
    return true;
}

void Kernel::SetRoute(Ipv4Address destination, unsigned via)
{
    if (via == kNobody) {
        m_routes.erase(destination.Get());
        return;
    }
    Prime(via);
    m_routes[destination.Get()] = Via(destination, via);
}

void Kernel::Release(unsigned via, Bytes ip)
{
    auto payload = Create<Packet>(ip.data(), ip.size());
    Ipv4Header header;
    payload->RemoveHeader(header);
    m_ip->SendWithHeader(payload, header, Via(header.GetDestination(), via));
}

void Kernel::Send(unsigned to, uint8_t ttl, Bytes message)
{
    auto packet = Create<Packet>(message.data(), message.size());
    SocketIpTtlTag tag;
    tag.SetTtl(ttl);
    packet->AddPacketTag(tag);
    // A node's messages keep their order.
    Time now = Simulator::Now();
    if (m_sendAt <= now) m_sendAt = now + WakeDelay(*m_chance);
    Simulator::ScheduleWithContext(m_station, m_sendAt - now, &Kernel::Transmit, this, to, packet);
}

void Kernel::Transmit(unsigned to, Ptr<Packet> message)
{
    Ptr<UdpL4Protocol> udp = StaticCast<UdpL4Protocol>(m_ip->GetProtocol(UdpL4Protocol::PROT_NUMBER));
    if (to == kNobody) return udp->Send(message, AddressOf(m_station), Ipv4Address::GetBroadcast(), kAodvPort, kAodvPort);
    Prime(to);
    udp->Send(message, AddressOf(m_station), AddressOf(to), kAodvPort, kAodvPort, Via(AddressOf(to), to));
}

static const uint16_t kRelayPort = 6540;

// The relay's socket only keeps the port open. Relayed sees each datagram first, with its header and once it is whole.
void Kernel::SetIpv4(Ptr<Ipv4> ip)
{
    m_ip = DynamicCast<Ipv4L3Protocol>(ip);
    m_ip->TraceConnectWithoutContext("LocalDeliver", MakeCallback(&Kernel::Relayed, this));
    m_relaySocket = StaticCast<UdpL4Protocol>(m_ip->GetProtocol(UdpL4Protocol::PROT_NUMBER))->CreateSocket();
    m_relaySocket->Bind(InetSocketAddress(Ipv4Address::GetAny(), kRelayPort));
    m_relaySocket->ShutdownRecv();
}

void Kernel::Relayed(const Ipv4Header& header, Ptr<const Packet> segment, uint32_t)
{
    UdpHeader udp;
    if (header.GetProtocol() != UdpL4Protocol::PROT_NUMBER || !segment->PeekHeader(udp) || udp.GetDestinationPort() != kRelayPort) return;
    unsigned sender = header.GetSource().Get() - AddressOf(0).Get();
    Tell(Report::Relayed, m_station, sender, header.GetTtl() | header.GetDestination().IsBroadcast() << 8, BytesOf(segment).substr(udp.GetSerializedSize()));
    AskForTurn();
}

void Kernel::Relay(unsigned to, bool direct, Bytes message)
{
    Time now = Simulator::Now();
    if (m_sendAt <= now) m_sendAt = now + WakeDelay(*m_chance);
    Simulator::ScheduleWithContext(m_station, m_sendAt - now, &Kernel::TransmitRelayed, this, to, direct, Create<Packet>(message.data(), message.size()));
}

void Kernel::TransmitRelayed(unsigned to, bool direct, Ptr<Packet> message)
{
    Ptr<UdpL4Protocol> udp = StaticCast<UdpL4Protocol>(m_ip->GetProtocol(UdpL4Protocol::PROT_NUMBER));
    if (!direct) return udp->Send(message, AddressOf(m_station), AddressOf(to), kRelayPort, kRelayPort);
    SocketIpTtlTag tag;
    tag.SetTtl(1);
    message->AddPacketTag(tag);
    if (to == kNobody) return udp->Send(message, AddressOf(m_station), Ipv4Address::GetBroadcast(), kRelayPort, kRelayPort);
    udp->Send(message, AddressOf(m_station), AddressOf(to), kRelayPort, kRelayPort, Via(AddressOf(to), to));
}

void Kernel::Prime(unsigned neighbor)
{
    if (!m_options.primes) return;
    Ptr<ArpCache> cache = m_ip->GetInterface(kWifi)->GetArpCache();
    ArpCache::Entry* entry = cache->Lookup(AddressOf(neighbor));
    // Packets wait on an entry that is being resolved, so ARP is left to finish.
    if (entry && entry->IsWaitReply()) return;
    if (entry && entry->IsDead()) cache->Remove(std::exchange(entry, nullptr));
    if (!entry) entry = cache->Add(AddressOf(neighbor));
    entry->SetMacAddress(LinkAddressOf(neighbor));
    entry->UpdateSeen();
}

void Kernel::Provoke(unsigned ask, unsigned answerTo)
{
    ArpHeader probe;
    probe.SetRequest(LinkAddressOf(answerTo), Ipv4Address::GetAny(), LinkAddressOf(ask), AddressOf(ask));
    m_ip->GetObject<TrafficControlLayer>()->Send(m_ip->GetNetDevice(kWifi),
                                                 Create<ArpQueueDiscItem>(Create<Packet>(), LinkAddressOf(ask), kArpType, probe));
}

void Kernel::Forget()
{
    m_routes.clear();
    m_ip->GetInterface(kWifi)->GetArpCache()->Flush();
}
