#include "stack.h"

#include "frame.h"

#include <ns3/aodv-helper.h>
#include <ns3/config.h>
#include <ns3/dsdv-helper.h>
#include <ns3/dsr-helper.h>
#include <ns3/dsr-main-helper.h>
#include <ns3/internet-stack-helper.h>
#include <ns3/ipv4-queue-disc-item.h>
#include <ns3/ipv4-static-routing-helper.h>
#include <ns3/ipv4.h>
#include <ns3/olsr-helper.h>
#include <ns3/packet-filter.h>
#include <ns3/traffic-control-helper.h>
#include <ns3/uinteger.h>

using namespace ns3;

// ControlFilter puts ARP and routing messages into the first band of a priority queue.
class ControlFilter : public PacketFilter {
  public:
    static TypeId GetTypeId()
    {
        static TypeId id = TypeId("ControlFilter").SetParent<PacketFilter>().AddConstructor<ControlFilter>();
        return id;
    }

  private:
    bool CheckProtocol(Ptr<QueueDiscItem>) const override { return true; }

    int32_t DoClassify(Ptr<QueueDiscItem> item) const override
    {
        if (item->GetProtocol() != kIpType) return 0;
        const Ipv4Header& header = StaticCast<Ipv4QueueDiscItem>(item)->GetHeader();
        uint8_t start[4];
        Bytes payload(start, item->GetPacket()->CopyData(start, sizeof start));
        return header.GetFragmentOffset() == 0 && IsRouting(header.GetProtocol(), payload) ? 0 : 1;
    }
};

NS_OBJECT_ENSURE_REGISTERED(ControlFilter);

static void InstallQueues(Radios& radios)
{
    QueueSizeValue limit(QueueSize(PACKETS, kQueueLimit));
    TrafficControlHelper queues;
    if (radios.layout.controlFirst) {
        uint16_t root = queues.SetRootQueueDisc("ns3::PrioQueueDisc");
        queues.AddPacketFilter(root, "ControlFilter");
        queues.AddChildQueueDiscs(root, queues.AddQueueDiscClasses(root, 2, "ns3::QueueDiscClass"), "ns3::FifoQueueDisc", "MaxSize", limit);
    } else {
        queues.SetRootQueueDisc("ns3::FifoQueueDisc", "MaxSize", limit);
    }
    for (auto& device : radios.devices) queues.Install(device);
}

void InstallStack(Radios& radios, const std::string& router)
{
    // These follow Linux. ns-3 would hold 3 packets for an address, and shun one that did not answer for 100 s.
    Config::SetDefault("ns3::ArpCache::PendingQueueSize", UintegerValue(101));
    Config::SetDefault("ns3::ArpCache::DeadTimeout", TimeValue(NanoSeconds(1)));

    InternetStackHelper stack;
    stack.SetIpv6StackInstall(false);
    if (router == "ns3-aodv")
        stack.SetRoutingHelper(AodvHelper());
    else if (router == "ns3-olsr")
        stack.SetRoutingHelper(OlsrHelper());
    else if (router == "ns3-dsdv")
        stack.SetRoutingHelper(DsdvHelper());
    else
        stack.SetRoutingHelper(Ipv4StaticRoutingHelper());
    stack.Install(radios.nodes);
    if (router == "ns3-dsr") {
        // DSR lies between IP and the transports, and is no routing protocol to ns-3.
        DsrHelper dsr;
        DsrMainHelper().Install(dsr, radios.nodes);
    }
    InstallQueues(radios);

    for (unsigned i = 0; i < radios.Count(); i++) {
        Ptr<Ipv4> ip = radios.nodes.Get(i)->GetObject<Ipv4>();
        ip->AddInterface(radios.devices[i]);
        ip->AddAddress(kWifi, Ipv4InterfaceAddress(AddressOf(i), Ipv4Mask("/16")));
        ip->SetUp(kWifi);
    }
}

Ptr<Packet> WithHeader(Ptr<const Packet> payload, const Ipv4Header& header)
{
    Ptr<Packet> whole = payload->Copy();
    whole->AddHeader(header);
    return whole;
}
