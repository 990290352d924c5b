// An 802.11 ad hoc channel for TAP devices, in real time.
//
// Station i's TAP is descriptor 3+i. Standard input first gives the layout
// (layout.h), and then commands: "start NS" names time 0, "off STATION" and
// "on STATION" switch a radio, and the end of input ends the run. Times are
// CLOCK_MONOTONIC's, in ns. Standard output is a series of Record, each followed by its bytes.
#include "frame.h"
#include "radio.h"

#include <ns3/simulator.h>
#include <ns3/txop.h>
#include <ns3/wifi-mac-queue.h>
#include <ns3/wifi-mac.h>
#include <ns3/wifi-mpdu.h>

#include <deque>
#include <fstream>
#include <iostream>
#include <linux/if_ether.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

using namespace ns3;

static const int kFirstTap = 3, kNice = -15;
static const int64_t kTickNs = 500'000;
static const uint16_t kFailureType = 0x88b5;

// Lag is counted in steps of 50 µs, up to 10 s.
static const int64_t kLagStepNs = 50'000, kLagSteps = 200'000;

enum Kind : uint16_t { kReady, kFrame, kLag, kSpent };

struct Record {
    int64_t ns;
    uint32_t station;
    uint16_t kind, size;
};

struct Frame {
    Ptr<Packet> payload;
    Mac48Address to;
    uint16_t type;
};

struct Station {
    Ptr<WifiNetDevice> device;
    Ptr<WifiMacQueue> macQueue;
    std::deque<Frame> control, data;
};

static std::vector<Station> stations;
static Radios* radios;
static int poller;
static int64_t originNs, zeroNs = INT64_MAX, maxLagNs;
static std::vector<uint32_t> lags(kLagSteps);
static Ptr<UniformRandomVariable> chance;

[[noreturn]] static void Die(const char* what)
{
    perror(what);
    exit(1);
}

static int64_t ClockNs()
{
    timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return int64_t(now.tv_sec) * 1'000'000'000 + now.tv_nsec;
}

static int64_t SimulatedNs() { return originNs + Simulator::Now().GetNanoSeconds(); }

static void Report(Kind kind, unsigned station, const void* bytes, size_t size)
{
    Record record{SimulatedNs(), station, kind, uint16_t(size)};
    fwrite(&record, sizeof record, 1, stdout);
    if (size > 0) fwrite(bytes, size, 1, stdout);
}

static size_t Ethernet(uint8_t* frame, Mac48Address to, Mac48Address from, uint16_t type, Ptr<const Packet> payload)
{
    to.CopyTo(frame);
    from.CopyTo(frame + ETH_ALEN);
    frame[12] = type >> 8;
    frame[13] = type;
    return ETH_HLEN + payload->CopyData(frame + ETH_HLEN, kMaxFrame - ETH_HLEN);
}

static void ToTap(unsigned i, Mac48Address to, Mac48Address from, uint16_t type, Ptr<const Packet> payload)
{
    uint8_t frame[kMaxFrame];
    // EIO is an interface that is down.
    if (write(kFirstTap + i, frame, Ethernet(frame, to, from, type, payload)) < 0 && errno != EIO) Die("write to a TAP");
}

static bool OnReceive(unsigned i, Ptr<NetDevice>, Ptr<const Packet> payload, uint16_t type, const Address& from,
                      const Address& to, NetDevice::PacketType kind)
{
    if (kind != NetDevice::PACKET_OTHERHOST || radios->layout.sites[i].overhears)
        ToTap(i, Mac48Address::ConvertFrom(to), Mac48Address::ConvertFrom(from), type, payload);
    return true;
}

// A frame that ran out of retries goes back, from the neighbour that did not acknowledge it.
static void OnDrop(unsigned i, WifiMacDropReason why, Ptr<const WifiMpdu> mpdu)
{
    if (why == WIFI_MAC_DROP_REACHED_RETRY_LIMIT)
        ToTap(i, mpdu->GetHeader().GetAddr2(), mpdu->GetHeader().GetAddr1(), kFailureType, mpdu->GetPacket());
}

static void OnTransmit(unsigned i, Ptr<const Packet> whole, double)
{
    uint8_t buffer[kMaxFrame];
    Bytes frame = FirstTry(whole, buffer);
    if (!frame.empty() && radios->Phy(i).on) Report(kFrame, i, frame.data(), frame.size());
}

static void Feed(unsigned i)
{
    Station& s = stations[i];
    auto& queue = s.control.empty() ? s.data : s.control;
    if (queue.empty() || s.macQueue->GetNPackets() > 0) return;
    Frame frame = queue.front();
    queue.pop_front();
    s.device->Send(frame.payload, frame.to, frame.type);
}

static void OnMacQueue(unsigned i, uint32_t, uint32_t packets)
{
    if (packets == 0) Simulator::ScheduleNow(&Feed, i);
}

// IPv6 carries only babeld's messages and neighbour discovery.
static bool IsControl(const uint8_t* frame, size_t size, uint16_t type)
{
    if (type != kIpType) return type == kArpType || type == kIpv6Type;
    return IsRoutingPacket({frame + ETH_HLEN, size - ETH_HLEN});
}

static void FromTap(unsigned i)
{
    Station& s = stations[i];
    uint8_t bytes[kMaxFrame];
    ssize_t size;
    // The bound keeps a flood from holding up the clock.
    for (size_t n = 0; n < 2 * kQueueLimit && (size = read(kFirstTap + i, bytes, sizeof bytes)) >= ETH_HLEN; n++) {
        if (!radios->Phy(i).on) continue;
        uint16_t type = bytes[12] << 8 | bytes[13];
        bool first = radios->layout.controlFirst && IsControl(bytes, size, type);
        if (s.control.size() + s.data.size() == kQueueLimit) {
            if (!first || s.data.empty()) continue;
            s.data.pop_back();
        }
        Mac48Address to;
        to.CopyFrom(bytes);
        (first ? s.control : s.data).push_back({Create<Packet>(bytes + ETH_HLEN, size - ETH_HLEN), to, type});
    }
    // Frames that share a tick did not share an instant, and must not collide for it.
    Simulator::Schedule(NanoSeconds(chance->GetInteger(0, kTickNs - 1)), &Feed, i);
}

static void Obey(const std::string& command, int64_t argument)
{
    if (command == "start") {
        zeroNs = argument;
        radios->channel.StartTracks(NanoSeconds(zeroNs - originNs));
    } else if (command == "off" || command == "on") {
        radios->Phy(argument).on = command == "on";
        stations[argument].control.clear();
        stations[argument].data.clear();
    }
}

static void ReadCommands()
{
    static std::string pending;
    char bytes[4096];
    ssize_t size = read(STDIN_FILENO, bytes, sizeof bytes);
    if (size <= 0) return Simulator::Stop();
    pending.append(bytes, size);
    for (size_t end; (end = pending.find('\n')) != std::string::npos; pending.erase(0, end + 1)) {
        std::istringstream line(pending.substr(0, end));
        std::string command;
        int64_t argument;
        if (line >> command >> argument) Obey(command, argument);
    }
}

static void ReportAirtime()
{
    std::vector<Airtime> spent = radios->Spent();
    Report(kSpent, 0, spent.data(), spent.size() * sizeof spent[0]);
}

// Tick waits for the clock to reach simulated time, and takes in what the stations have sent.
static void Tick()
{
    int64_t due = SimulatedNs();
    timespec until{time_t(due / 1'000'000'000), long(due % 1'000'000'000)};
    if (ClockNs() < due)
        while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, nullptr) == EINTR) {}
    if (due >= zeroNs) {
        int64_t lag = ClockNs() - due;
        lags[std::min(lag / kLagStepNs, kLagSteps - 1)]++;
        maxLagNs = std::max(maxLagNs, lag);
    }
    epoll_event events[256];
    for (int n = epoll_wait(poller, events, 256, 0), k = 0; k < n; k++) {
        int fd = events[k].data.fd;
        fd == STDIN_FILENO ? ReadCommands() : FromTap(fd - kFirstTap);
    }
    static unsigned ticks;
    if (++ticks % 128 == 0) ReportAirtime();
    if (ticks % 64 == 0) fflush(stdout);
    Simulator::Schedule(NanoSeconds(kTickNs), &Tick);
}

static int64_t LagQuantile(double share)
{
    uint64_t all = 0, seen = 0;
    for (uint32_t count : lags) all += count;
    int64_t step = 0;
    while (step < kLagSteps - 1 && (seen += lags[step]) < share * all) step++;
    return std::min(maxLagNs, step * kLagStepNs + kLagStepNs / 2);
}

static void Watch(int fd)
{
    epoll_event event{EPOLLIN, {.fd = fd}};
    if (epoll_ctl(poller, EPOLL_CTL_ADD, fd, &event) < 0) Die("epoll_ctl");
}

static void Attach(unsigned i, Ptr<WifiNetDevice> device)
{
    Station& s = stations[i];
    s.device = device;
    s.macQueue = device->GetMac()->GetTxop()->GetWifiMacQueue();
    s.macQueue->TraceConnectWithoutContext("PacketsInQueue", MakeBoundCallback(&OnMacQueue, i));
    device->SetReceiveCallback(
        NetDevice::ReceiveCallback([](Ptr<NetDevice>, Ptr<const Packet>, uint16_t, const Address&) { return true; }));
    device->SetPromiscReceiveCallback(MakeBoundCallback(&OnReceive, i));
    device->GetMac()->TraceConnectWithoutContext("DroppedMpdu", MakeBoundCallback(&OnDrop, i));
    device->GetPhy()->TraceConnectWithoutContext("PhyTxBegin", MakeBoundCallback(&OnTransmit, i));

    ifreq request{};
    request.ifr_hwaddr.sa_family = ARPHRD_ETHER;
    Mac48Address::ConvertFrom(device->GetAddress()).CopyTo(reinterpret_cast<uint8_t*>(request.ifr_hwaddr.sa_data));
    if (ioctl(kFirstTap + i, SIOCSIFHWADDR, &request) < 0) Die("set a TAP's address");
    Watch(kFirstTap + i);
}

// Every station waits for this process. Where a step is refused, the lag tells.
static void Hurry()
{
    setpriority(PRIO_PROCESS, 0, kNice);
    prctl(PR_SET_TIMERSLACK, 1000);
    // With autogroups, nice counts only within a session. A group's leader cannot begin one.
    if (setpgid(0, getpgid(getppid())) == 0 && setsid() > 0) std::ofstream("/proc/self/autogroup") << kNice;
}

int main()
{
    static char output[1 << 18];
    setvbuf(stdout, output, _IOFBF, sizeof output);
    if ((poller = epoll_create1(0)) < 0) Die("epoll_create1");
    // No command is sent before "ready", so none is left in the buffer of cin.
    radios = new Radios(std::cin);
    chance = CreateObject<UniformRandomVariable>();
    stations.resize(radios->Count());
    for (unsigned i = 0; i < radios->Count(); i++) Attach(i, radios->devices[i]);
    Watch(STDIN_FILENO);
    Hurry();

    originNs = ClockNs();
    Report(kReady, 0, nullptr, 0);
    fflush(stdout);
    Simulator::ScheduleNow(&Tick);
    Simulator::Run();

    ReportAirtime();
    int64_t lag[] = {LagQuantile(0.5), LagQuantile(0.99), maxLagNs};
    Report(kLag, 0, lag, sizeof lag);
    _exit(fflush(stdout) != 0);
}
