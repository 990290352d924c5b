#include "radio.h"

#include "frame.h"

#include <ns3/config.h>
#include <ns3/double.h>
#include <ns3/queue-size.h>
#include <ns3/rng-seed-manager.h>
#include <ns3/string.h>
#include <ns3/uinteger.h>
#include <ns3/yans-wifi-channel.h>
#include <ns3/yans-wifi-helper.h>

using namespace ns3;

class ChannelPhyHelper : public YansWifiPhyHelper {
  public:
    ChannelPhyHelper()
    {
        FactoryOf(*this).SetTypeId(ChannelPhy::GetTypeId());
        // The helper insists on a channel of its own kind, which nothing is sent on.
        SetChannel(CreateObject<YansWifiChannel>());
        // Whatever the channel lets through is sensed, and only the channel judges what is too weak to receive.
        Set("CcaEdThreshold", DoubleValue(-90));
        Set("CcaSensitivity", DoubleValue(-90));
        SetPreambleDetectionModel("ns3::ThresholdPreambleDetectionModel", "MinimumRssi", DoubleValue(-90));
    }

  private:
    // Later releases of ns-3 have another name for the member.
    static ObjectFactory& FactoryOf(auto& helper)
    {
        if constexpr (requires { helper.m_phys; })
            return helper.m_phys.at(0);
        else
            return helper.m_phy.at(0);
    }
};

// Seeded reads a layout and seeds ns-3, which must come before any model is made.
static Layout Seeded(std::istream& description)
{
    Layout layout(description);
    RngSeedManager::SetRun(layout.seed);
    Simulator::SetScheduler(ObjectFactory("ns3::PriorityQueueScheduler"));
    return layout;
}

Radios::Radios(std::istream& description) : layout(Seeded(description)), channel(layout), nodes(layout.sites.size())
{
    StringValue basic("DsssRate1Mbps");
    Config::SetDefault("ns3::WifiRemoteStationManager::NonUnicastMode", StringValue(layout.broadcastRate));
    if (layout.rts) Config::SetDefault("ns3::WifiRemoteStationManager::RtsCtsThreshold", UintegerValue(0));
    Config::SetDefault("ns3::WifiRemoteStationManager::MaxSlrc", UintegerValue(layout.longTries));
    Config::SetDefault("ns3::WifiRemoteStationManager::MaxSsrc", UintegerValue(layout.tries));
    Config::SetDefault("ns3::WifiMacQueue::MaxSize", QueueSizeValue(QueueSize("1p")));
    Config::SetDefault("ns3::WifiMacQueue::MaxDelay", TimeValue(Hours(1)));

    WifiHelper wifi;
    wifi.SetStandard(layout.ofdm ? WIFI_STANDARD_80211g : WIFI_STANDARD_80211b);
    if (layout.ControlsRate())
        wifi.SetRemoteStationManager(layout.rate);
    else
        wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager", "DataMode", StringValue(layout.rate), "ControlMode", basic);
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");
    NetDeviceContainer installed = wifi.Install(ChannelPhyHelper(), mac, nodes);
    for (unsigned i = 0; i < Count(); i++) {
        devices.push_back(DynamicCast<WifiNetDevice>(installed.Get(i)));
        devices[i]->SetMtu(kMtu);
        channel.Join(&Phy(i));
        // An answer must begin within a slot of its time. So a long range needs a longer slot, as Linux's coverage class gives.
        Phy(i).SetSlot(Max(Phy(i).GetSlot(), channel.RoundTrip()));
    }
}

std::vector<Airtime> Radios::Spent() const
{
    std::vector<Airtime> spent;
    for (unsigned i = 0; i < Count(); i++) spent.push_back(Phy(i).airtime);
    return spent;
}
