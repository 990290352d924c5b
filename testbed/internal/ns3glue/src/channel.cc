#include "channel.h"

#include "frame.h"

#include <ns3/interference-helper.h>
#include <ns3/simulator.h>
#include <ns3/wifi-ppdu.h>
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

void ChannelPhy::Occupy(int64_t nowNs, int64_t durationNs)
{
    int64_t end = std::max(nowNs + durationNs, m_busyUntilNs);
    m_busyNs += end - std::max(nowNs, m_busyUntilNs);
    m_busyUntilNs = end;
}

void ChannelPhy::Decode(Ptr<const WifiPpdu> ppdu, double watts, Time duration)
{
    RxPowerWattPerChannelBand power{{{0, 0}, watts}};
    StartReceivePreamble(ppdu, power, duration);
}

void ChannelPhy::Sense(Ptr<const WifiPpdu> ppdu, const WifiTxVector& vector, double watts, Time duration)
{
    RxPowerWattPerChannelBand power{{{0, 0}, watts}};
    m_interference->Add(ppdu, vector, duration, power);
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

// ExtraDb is how much more power a rate needs than 1 Mb/s does, on a typical 802.11b card.
static double ExtraDb(const WifiTxVector& vector)
{
    uint64_t rate = vector.GetMode().GetDataRate(vector);
    return rate > 5'500'000 ? 12 : rate > 2'000'000 ? 7 : rate > 1'000'000 ? 3 : 0;
}

void SharedChannel::ReachByPlace(unsigned from, const WifiTxVector& vector)
{
    // A fixed rate reaches the whole range. Rate control has to trade range for speed.
    double needed = kReceiveDbm - 1e-6 + (m_layout.ControlsRate() ? ExtraDb(vector) : 0);
    double seconds = Simulator::Now().GetNanoSeconds() / 1e9 - m_zeroSeconds, reach = kSenseFactor * m_layout.range;
    Vector here = m_layout.sites[from].At(seconds);
    for (unsigned to = 0; to < m_phys.size(); to++) {
        Vector there = m_layout.sites[to].At(seconds);
        double dx = there.x - here.x, dy = there.y - here.y;
        if (to == from || dx * dx + dy * dy > reach * reach) continue;
        double metres = std::sqrt(dx * dx + dy * dy);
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

void SharedChannel::Carry(unsigned from, Ptr<const WifiPpdu> ppdu, const WifiTxVector& vector)
{
    m_arrivals.clear();
    m_layout.fixedLinks ? ReachByLink(from, ppdu->GetPsdu()->GetSize()) : ReachByPlace(from, vector);

    Time duration = ppdu->GetTxDuration();
    int64_t nowNs = Simulator::Now().GetNanoSeconds(), durationNs = duration.GetNanoSeconds();
    m_phys[from]->Occupy(nowNs, durationNs);
    std::vector<std::pair<ChannelPhy*, double>> sensing;
    for (const Arrival& a : m_arrivals) {
        ChannelPhy* phy = m_phys[a.station];
        if (!phy->on) continue;
        phy->Occupy(nowNs, durationNs);
        if (a.decodable) phy->signals[from] = Reported(a.dbm);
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
