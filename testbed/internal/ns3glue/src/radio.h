// Stations with ns-3's 802.11b or g in ad hoc mode, on one channel.
#pragma once

#include "channel.h"

#include <ns3/node-container.h>
#include <ns3/wifi-net-device.h>

// kQueueLimit is how many packets wait for a radio.
const size_t kQueueLimit = 50;

class Radios {
  public:
    // The MAC of each holds one frame, so that the order of frames is that of the queue above it.
    explicit Radios(std::istream& description);

    unsigned Count() const { return nodes.GetN(); }
    ChannelPhy& Phy(unsigned station) const { return static_cast<ChannelPhy&>(*devices.at(station)->GetPhy()); }
    std::vector<Airtime> Spent() const;

    Layout layout;
    SharedChannel channel;
    ns3::NodeContainer nodes;
    std::vector<ns3::Ptr<ns3::WifiNetDevice>> devices;
};
