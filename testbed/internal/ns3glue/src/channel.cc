#include "channel.h"

#include "frame.h"
#include "versions.h"

#include <ns3/interference-helper.h>
#include <ns3/simulator.h>
#include <ns3/txop.h>
#include <ns3/wifi-mac-queue.h>
#include <ns3/wifi-mac.h>
#include <ns3/wifi-net-device.h>
#include <ns3/wifi-psdu.h>
#include <ns3/wifi-utils.h>

#include <limits>
#include <set>

using namespace ns3;

// As in ns-2, a frame is sensed up to 2.2 times the range, and does not even interfere beyond.
static const double kSenseFactor = 2.2;
static const double kLinkedDbm = -55, kTwoLinksDbm = -75;
// A driver reports these levels at the edge of range and over a fixed link, and none above the last.
static const double kEdgeSignal = -90, kLinkedSignal = -60, kStrongestSignal = -20;
static const double kLightMetresPerNs = 0.299792458;

NS_OBJECT_ENSURE_REGISTERED(ChannelPhy);

TypeId ChannelPhy::GetTypeId()
{
    static TypeId id = TypeId("ChannelPhy").SetParent<YansWifiPhy>().AddConstructor<ChannelPhy>();
    return id;
}

void ChannelPhy::StartTx(Ptr<const WifiPpdu> ppdu, const WifiTxVector& vector)
{
    const WifiMacHeader& header = ppdu->GetPsdu()->GetHeader(0);
    if (header.IsData() && !header.GetAddr1().IsGroup()) unicastRate = vector.GetMode().GetDataRate(vector);
    if (on) channel->Carry(station, ppdu, vector);
}

// Extend has a stretch of time cover a frame that begins now, and returns how much longer it has become.
static int64_t Extend(int64_t& untilNs, int64_t nowNs, int64_t durationNs)
{
    int64_t from = std::max(nowNs, untilNs);
    untilNs = std::max(nowNs + durationNs, untilNs);
    return untilNs - from;
}

void ChannelPhy::Decode(Ptr<const WifiPpdu> ppdu, double watts, Time duration)
{
    RxPowerWattPerChannelBand power{{GetBand(GetChannelWidth()), watts}};
    StartReceivePreamble(ppdu, power, duration);
}

void ChannelPhy::Sense(Ptr<const WifiPpdu> ppdu, const WifiTxVector& vector, double watts, Time duration)
{
    RxPowerWattPerChannelBand power{{GetBand(GetChannelWidth()), watts}};
    AddInterference(*m_interference, *this, ppdu, vector, duration, power);
    SwitchMaybeToCcaBusy(ppdu);
}

SharedChannel::SharedChannel(Layout& layout)
    : m_layout(layout), m_beyond(layout.sites.size()), m_zeroSeconds(std::numeric_limits<double>::infinity()),
      m_ground(CreateObject<TwoRayGroundPropagationLossModel>()), m_fading(CreateObject<NakagamiPropagationLossModel>()),
      m_chance(CreateObject<UniformRandomVariable>()), m_sender(CreateObject<ConstantPositionMobilityModel>()),
      m_receiver(CreateObject<ConstantPositionMobilityModel>())
{
    // The power is whatever makes reception end at the range.
    m_ground->SetFrequency(914e6);
    m_ground->SetHeightAboveZ(1.5);
    m_receiver->SetPosition(Vector(layout.range, 0, 0));
    m_transmitDbm = kReceiveDbm - m_ground->CalcRxPower(0, m_sender, m_receiver);
    m_receiver->SetPosition(Vector());

    // Stations two links apart are within twice the range, so they sense each other.
    for (unsigned from = 0; from < layout.sites.size(); from++) {
        std::set<unsigned> beyond;
        for (const Direction& first : layout.sites[from].links)
            for (const Direction& second : layout.sites.at(first.to).links) beyond.insert(second.to);
        beyond.erase(from);
        for (const Direction& first : layout.sites[from].links) beyond.erase(first.to);
        m_beyond[from].assign(beyond.begin(), beyond.end());
    }
}

void SharedChannel::Join(Ptr<ChannelPhy> phy)
{
    phy->channel = this;
    phy->station = m_phys.size();
    phy->signals.resize(m_layout.sites.size());
    m_phys.push_back(PeekPointer(phy));
}

double SharedChannel::Fade(double dbm) const
{
    return m_layout.fading ? m_fading->CalcRxPower(dbm, m_sender, m_receiver) : dbm;
}

// Reported moves a power from ns-2's scale, whose radio is deaf by today's standard, to that of a real card.
int8_t SharedChannel::Reported(double dbm) const
{
    double shift = m_layout.fixedLinks ? kLinkedSignal - kLinkedDbm : kEdgeSignal - kReceiveDbm;
    return std::lround(std::min(dbm + shift, kStrongestSignal));
}

Time SharedChannel::RoundTrip() const
{
    // Fading can carry a frame as far as it is sensed.
    double metres = m_layout.fixedLinks ? 0 : m_layout.range * (m_layout.fading ? kSenseFactor : 1);
    return MicroSeconds(int64_t(2 * metres / kLightMetresPerNs / 1000) + 1);
}

void SharedChannel::ReachByPlace(unsigned from, const WifiTxVector& vector)
{
    auto margin = m_layout.margins.find(vector.GetMode().GetDataRate(vector));
    double needed = kReceiveDbm - 1e-6 + (margin != m_layout.margins.end() ? margin->second : 0);
    double seconds = Simulator::Now().GetNanoSeconds() / 1e9 - m_zeroSeconds, reach = kSenseFactor * m_layout.range;
    Vector here = m_layout.sites[from].At(seconds);
    for (unsigned to = 0; to < m_phys.size(); to++) {
        Vector there = m_layout.sites[to].At(seconds);
        double dx = there.x - here.x, dy = there.y - here.y, dz = there.z - here.z, square = dx * dx + dy * dy + dz * dz;
        if (to == from || square > reach * reach) continue;
        double metres = std::sqrt(square);
        m_receiver->SetPosition(Vector(metres, 0, 0));
        double dbm = Fade(m_ground->CalcRxPower(m_transmitDbm, m_sender, m_receiver));
        m_arrivals.push_back({to, dbm, metres, dbm >= needed});
    }
}

void SharedChannel::ReachByLink(unsigned from, unsigned frameSize)
{
    for (const Direction& d : m_layout.sites[from].links) {
        double dbm = Fade(kLinkedDbm);
        bool fits = d.maxSize == 0 || frameSize <= d.maxSize + kFrameOverhead;
        bool lucky = d.delivery >= 1 || m_chance->GetValue() < d.delivery;
        m_arrivals.push_back({d.to, dbm, 0, fits && lucky && dbm >= kReceiveDbm});
    }
    for (unsigned to : m_beyond[from]) m_arrivals.push_back({to, Fade(kTwoLinksDbm), 0, false});
}

// Account adds the frame whose arrivals have been worked out to what the radios know and have spent.
void SharedChannel::Account(ChannelPhy& sender, const WifiPsdu& frame, int64_t durationNs)
{
    const WifiMacHeader& header = frame.GetHeader(0);
    unsigned to = StationOf(header.GetAddr1());
    bool answer = header.IsAck() || header.IsCts();
    if (!answer) {
        // The frame that an RTS announces is the one in the MAC's queue.
        Ptr<const WifiMpdu> data = *frame.begin();
        if (header.IsRts()) data = sender.GetDevice()->GetMac()->GetTxop()->GetWifiMacQueue()->Peek(SINGLE_LINK_OP_ID);
        sender.sendsRouting = data && IsRoutingBody(*data->GetPacket());
        sender.reached = false;
    }
    int64_t nowNs = Simulator::Now().GetNanoSeconds();
    bool counts = nowNs / 1e9 >= m_zeroSeconds, routing = (answer ? *m_phys.at(to) : sender).sendsRouting;
    if (counts) (routing ? sender.airtime.routing : sender.airtime.other) += durationNs;
    sender.m_busyNs += Extend(sender.m_busyUntilNs, nowNs, durationNs);
    for (const Arrival& a : m_arrivals) {
        ChannelPhy& phy = *m_phys[a.station];
        if (!phy.on) continue;
        phy.m_busyNs += Extend(phy.m_busyUntilNs, nowNs, durationNs);
        if (!a.decodable) continue;
        phy.signals[sender.station] = Reported(a.dbm);
        sender.reached |= !answer && a.station == to;
        int64_t added = Extend(phy.m_receivingUntilNs, nowNs, durationNs);
        if (counts) phy.airtime.receiving += added;
    }
    // A radio does not receive while it sends.
    Extend(sender.m_receivingUntilNs, nowNs, durationNs);
}

void SharedChannel::Carry(unsigned from, Ptr<const WifiPpdu> ppdu, const WifiTxVector& vector)
{
    m_arrivals.clear();
    m_layout.fixedLinks ? ReachByLink(from, ppdu->GetPsdu()->GetSize()) : ReachByPlace(from, vector);

    Time duration = ppdu->GetTxDuration();
    Account(*m_phys[from], *ppdu->GetPsdu(), duration.GetNanoSeconds());
    std::vector<std::pair<ChannelPhy*, double>> sensing;
    for (const Arrival& a : m_arrivals) {
        ChannelPhy* phy = m_phys[a.station];
        if (!phy->on) continue;
        if (a.decodable)
            Simulator::ScheduleWithContext(a.station, NanoSeconds(int64_t(a.metres / kLightMetresPerNs)), &ChannelPhy::Decode,
                                           phy, ppdu, DbmToW(a.dbm), duration);
        else
            sensing.emplace_back(phy, DbmToW(a.dbm));
    }
    if (sensing.empty()) return;
    // Most stations in reach cannot decode the frame. They learn of it in one event, when a PHY
    // would have looked for a preamble in vain. Any sooner, and frames in one slot would not collide.
    Time notice = WifiPhy::GetPreambleDetectionDuration();
    Simulator::Schedule(notice, [sensing = std::move(sensing), ppdu, vector, rest = duration - notice] {
        for (auto [phy, watts] : sensing) phy->Sense(ppdu, vector, watts, rest);
    });
}
