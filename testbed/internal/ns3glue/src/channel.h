// The channel decides which stations a frame reaches, and how strongly.
//
// It stands in for YansWifiChannel, which schedules an event at every station
// for every frame, however far away. The models of loss and fading are ns-3's.
#pragma once

#include "layout.h"

#include <ns3/constant-position-mobility-model.h>
#include <ns3/propagation-loss-model.h>
#include <ns3/wifi-ppdu.h>
#include <ns3/yans-wifi-phy.h>

// A frame is received from this power up. It is ns-2's default: 281.8 mW at
// 914 MHz from a height of 1.5 m arrives at 250 m with it.
const double kReceiveDbm = -64.37;

class SharedChannel;

// Airtime is how long a radio has spent on frames since time 0 of the tracks, in ns.
// An RTS, a CTS and an acknowledgment count with the frame that they serve.
struct Airtime {
    int64_t routing, other, receiving;
};

// ChannelPhy is ns-3's PHY, joined to a SharedChannel.
class ChannelPhy : public ns3::YansWifiPhy {
  public:
    static ns3::TypeId GetTypeId();
    // ns-3 3.37 calls the first of these, and later releases call the second.
    void StartTx(ns3::Ptr<const ns3::WifiPpdu> ppdu, const ns3::WifiTxVector& vector);
    void StartTx(ns3::Ptr<const ns3::WifiPpdu> ppdu) { StartTx(ppdu, ppdu->GetTxVector()); }

    // Decode begins to receive a frame.
    void Decode(ns3::Ptr<const ns3::WifiPpdu> ppdu, double watts, ns3::Time duration);
    // BusyNs is how long the radio has sent or sensed frames so far.
    int64_t BusyNs(int64_t nowNs) const { return m_busyNs - std::max<int64_t>(m_busyUntilNs - nowNs, 0); }
    // Sense takes a frame that only interferes and keeps the medium busy.
    void Sense(ns3::Ptr<const ns3::WifiPpdu> ppdu, const ns3::WifiTxVector& vector, double watts, ns3::Time duration);

    SharedChannel* channel = nullptr;
    unsigned station = 0;
    // A radio that is not on neither reaches nor hears anyone.
    bool on = true;
    // signals holds the level that a driver would report for each station's latest frame, in dBm.
    std::vector<int8_t> signals;
    // unicastRate is that of the latest data frame to one station, in bits a second.
    uint32_t unicastRate = 0;
    // reached says that the latest try of a unicast was strong enough for its receiver. If it failed, it met another frame.
    bool reached = false;
    // sendsRouting says that the latest data frame or RTS was for a routing message.
    bool sendsRouting = false;
    Airtime airtime{};

  private:
    friend class SharedChannel;
    int64_t m_busyNs = 0, m_busyUntilNs = 0, m_receivingUntilNs = 0;
};

class SharedChannel {
  public:
    explicit SharedChannel(Layout& layout);

    // Join adds the next station.
    void Join(ns3::Ptr<ChannelPhy> phy);
    // StartTracks names the simulated time that is 0 on the stations' tracks.
    void StartTracks(ns3::Time zero) { m_zeroSeconds = zero.GetSeconds(); }
    // RoundTrip is the longest time that a frame and its answer are on their way, in whole µs.
    ns3::Time RoundTrip() const;
    void Carry(unsigned from, ns3::Ptr<const ns3::WifiPpdu> ppdu, const ns3::WifiTxVector& vector);

  private:
    struct Arrival {
        unsigned station;
        double dbm, metres;
        bool decodable;
    };

    void ReachByPlace(unsigned from, const ns3::WifiTxVector& vector);
    void ReachByLink(unsigned from, unsigned frameSize);
    void Account(ChannelPhy& sender, const ns3::WifiPsdu& frame, int64_t durationNs);
    double Fade(double dbm) const;
    int8_t Reported(double dbm) const;

    Layout& m_layout;
    std::vector<ChannelPhy*> m_phys;
    // m_beyond lists, for each station, those that are two fixed links away.
    std::vector<std::vector<unsigned>> m_beyond;
    std::vector<Arrival> m_arrivals;
    double m_zeroSeconds, m_transmitDbm;
    ns3::Ptr<ns3::TwoRayGroundPropagationLossModel> m_ground;
    ns3::Ptr<ns3::NakagamiPropagationLossModel> m_fading;
    ns3::Ptr<ns3::UniformRandomVariable> m_chance;
    // The models ask for two places, of which only the distance counts.
    ns3::Ptr<ns3::ConstantPositionMobilityModel> m_sender, m_receiver;
};
