#include "tap.h"

#include "pipe.h"
#include "stack.h"

#include <ns3/arp-cache.h>
#include <ns3/arp-l3-protocol.h>
#include <ns3/ipv4-interface.h>
#include <ns3/ipv4-l3-protocol.h>
#include <ns3/ipv4-queue-disc-item.h>
#include <ns3/queue-disc.h>
#include <ns3/traffic-control-layer.h>
#include <ns3/wifi-mac.h>
#include <ns3/wifi-mpdu.h>

using namespace ns3;

namespace {

struct Tap : TapOptions {
    unsigned station;
    bool overhears;
    const ChannelPhy* phy;

    void Transmitted(Ptr<const Packet> whole, double)
    {
        uint8_t buffer[kMaxFrame];
        Bytes frame = FirstTry(whole, buffer);
        if (frame.empty() || !phy->on) return;
        Mac48Address to;
        to.CopyFrom(frame.data());
        bool ip = (frame[12] << 8 | frame[13]) == kIpType, routing = ip && IsRoutingPacket(frame.substr(kEthernetSize));
        Tell(Report::Transmitted, station, StationOf(to), routing, routing || wholeFrames ? frame : frame.substr(0, kHeadSize));
        // The watchdog starts a timer for the packet.
        if (overhears && !routing) AskForTurn();
    }

    void Acked(Ptr<const WifiMpdu> mpdu) { Tell(Report::Acked, station, StationOf(mpdu->GetHeader().GetAddr1()), phy->unicastRate); }

    void Failed(WifiMacDropReason why, Ptr<const WifiMpdu> mpdu)
    {
        if (why != WIFI_MAC_DROP_REACHED_RETRY_LIMIT) return;
        Bytes body = BytesOf(mpdu->GetPacket());
        bool ip = (body[kLlcSize - 2] << 8 | body[kLlcSize - 1]) == kIpType;
        Tell(Report::Failed, station, StationOf(mpdu->GetHeader().GetAddr1()), phy->unicastRate, ip ? body.substr(kLlcSize) : Bytes(), phy->reached);
        if (handsBack) AskForTurn();
    }

    void Received(Ptr<NetDevice>, Ptr<const Packet> packet, uint16_t type, const Address& from, const Address&, NetDevice::PacketType)
    {
        Bytes ip = type == kIpType ? BytesOf(packet, kHeadSize) : Bytes();
        bool routing = IsRoutingPacket(ip);
        if (routing && !routed) return;
        unsigned sender = StationOf(Mac48Address::ConvertFrom(from));
        Tell(Report::Received, station, sender, routing, routing ? BytesOf(packet) : ip, phy->signals.at(sender));
        if (routing || (overhears && !ip.empty())) AskForTurn();
    }

    void Overheard(Ptr<NetDevice>, Ptr<const Packet> packet, uint16_t type, const Address& from, const Address&,
                   NetDevice::PacketType kind)
    {
        if (kind != NetDevice::PACKET_OTHERHOST) return;
        Tell(Report::Overheard, station, StationOf(Mac48Address::ConvertFrom(from)), 0, type == kIpType ? BytesOf(packet, kHeadSize) : Bytes());
        AskForTurn();
    }

    void Originated(const Ipv4Header& header, Ptr<const Packet> payload, uint32_t)
    {
        if (!IsRouting(header.GetProtocol(), BytesOf(payload, 4)))
            Tell(Report::Originated, station, kNobody, 0, BytesOf(WithHeader(payload, header), kHeadSize));
    }

    void DroppedByIp(const Ipv4Header& header, Ptr<const Packet> payload, Ipv4L3Protocol::DropReason why, Ptr<Ipv4>, uint32_t)
    {
        if (why == Ipv4L3Protocol::DROP_TTL_EXPIRED) Lose(station, Cause::Ttl, WithHeader(payload, header));
        if (why == Ipv4L3Protocol::DROP_NO_ROUTE || why == Ipv4L3Protocol::DROP_ROUTE_ERROR)
            Lose(station, Cause::NoRoute, WithHeader(payload, header));
    }

    void DroppedByQueue(Ptr<const QueueDiscItem> item) { LoseItem(station, Cause::Queue, item); }

    // ARP found no neighbour. The packet comes with its header.
    void Unresolved(Ptr<const Packet> ip) { Lose(station, Cause::Link, ip); }

    static void Lose(unsigned station, Cause cause, Ptr<const Packet> ip)
    {
        Tell(Report::Dropped, station, kNobody, uint32_t(cause), BytesOf(ip, kHeadSize));
    }

    static void LoseItem(unsigned station, Cause cause, Ptr<const QueueDiscItem> item)
    {
        if (auto ip = DynamicCast<const Ipv4QueueDiscItem>(item)) Lose(station, cause, WithHeader(ip->GetPacket(), ip->GetHeader()));
    }
};

// NewTap makes a tap that lasts as long as the program.
Tap* NewTap(Radios& radios, unsigned station, TapOptions options)
{
    return new Tap{options, station, radios.layout.sites[station].overhears, &radios.Phy(station)};
}

Ptr<QueueDisc> QueueOf(Radios& radios, unsigned station)
{
    return radios.nodes.Get(station)->GetObject<TrafficControlLayer>()->GetRootQueueDiscOnDevice(radios.devices[station]);
}

}  // namespace

void TapRadio(Radios& radios, unsigned station, TapOptions options)
{
    Tap* tap = NewTap(radios, station, options);
    Ptr<WifiNetDevice> device = radios.devices[station];
    device->GetPhy()->TraceConnectWithoutContext("PhyTxBegin", MakeCallback(&Tap::Transmitted, tap));
    device->GetMac()->TraceConnectWithoutContext("DroppedMpdu", MakeCallback(&Tap::Failed, tap));
    if (options.routed) device->GetMac()->TraceConnectWithoutContext("AckedMpdu", MakeCallback(&Tap::Acked, tap));
    device->GetNode()->RegisterProtocolHandler(MakeCallback(&Tap::Received, tap), 0, device);
    if (tap->overhears) device->GetNode()->RegisterProtocolHandler(MakeCallback(&Tap::Overheard, tap), 0, device, true);
}

void TapStack(Radios& radios, unsigned station, TapOptions options)
{
    Tap* tap = NewTap(radios, station, options);
    auto ip = radios.nodes.Get(station)->GetObject<Ipv4L3Protocol>();
    if (options.routed) ip->TraceConnectWithoutContext("SendOutgoing", MakeCallback(&Tap::Originated, tap));
    ip->TraceConnectWithoutContext("Drop", MakeCallback(&Tap::DroppedByIp, tap));
    ip->GetInterface(kWifi)->GetArpCache()->TraceConnectWithoutContext("Drop", MakeCallback(&Tap::Unresolved, tap));
    QueueOf(radios, station)->TraceConnectWithoutContext("Drop", MakeCallback(&Tap::DroppedByQueue, tap));
}

void SurveyChannel(Radios& radios)
{
    std::vector<int64_t> busy;
    for (unsigned i = 0; i < radios.Count(); i++) busy.push_back(radios.Phy(i).BusyNs(Simulator::Now().GetNanoSeconds()));
    Tell(Report::Surveyed, 0, kNobody, 0, {reinterpret_cast<const uint8_t*>(busy.data()), busy.size() * sizeof busy[0]});
    Simulator::Schedule(MilliSeconds(10), [&radios] { SurveyChannel(radios); });
}

void ReportAirtime(Radios& radios, Time end)
{
    std::vector<Airtime> spent = radios.Spent();
    Tell(Report::Spent, 0, kNobody, 0, {reinterpret_cast<const uint8_t*>(spent.data()), spent.size() * sizeof spent[0]});
    if (Time left = end - Simulator::Now(); left.IsStrictlyPositive())
        Simulator::Schedule(Min(left, MilliSeconds(100)), [&radios, end] { ReportAirtime(radios, end); });
}

void EmptyQueue(Radios& radios, unsigned station)
{
    Ptr<QueueDisc> queue = QueueOf(radios, station);
    while (Ptr<QueueDiscItem> item = queue->Dequeue()) Tap::LoseItem(station, Cause::Off, item);
}
