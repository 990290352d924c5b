// One ns-3 AODV node that lives on a real interface, in real time.
//
//   usage:  peer IFACE ADDRESS /LENGTH
//   reads:  "ADDRESS NUMBER" to send one echo request; end of input to exit
//   writes: "ready" once it routes, and "reply NUMBER" for each echo reply
// core-module.h of ns-3 3.37 is not valid C++20.
#include <ns3/aodv-helper.h>
#include <ns3/boolean.h>
#include <ns3/config.h>
#include <ns3/fd-net-device.h>
#include <ns3/global-value.h>
#include <ns3/icmpv4.h>
#include <ns3/inet-socket-address.h>
#include <ns3/internet-stack-helper.h>
#include <ns3/ipv4.h>
#include <ns3/node.h>
#include <ns3/rng-seed-manager.h>
#include <ns3/simulator.h>
#include <ns3/socket.h>
#include <ns3/string.h>
#include <ns3/uinteger.h>

#include <arpa/inet.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <sys/ioctl.h>
#include <thread>
#include <unistd.h>

using namespace ns3;

static const uint16_t kPingId = 0x4e33;

[[noreturn]] static void Die(const std::string& what)
{
    perror(what.c_str());
    exit(1);
}

static Ptr<FdNetDevice> OpenDevice(const std::string& name)
{
    int fd = socket(AF_PACKET, SOCK_RAW, 0); // protocol 0 hears nothing until bound
    if (fd < 0) Die("socket");
    ifreq request{};
    name.copy(request.ifr_name, IFNAMSIZ - 1);
    if (ioctl(fd, SIOCGIFHWADDR, &request) < 0) Die(name);
    int on = 1;
    if (setsockopt(fd, SOL_PACKET, PACKET_IGNORE_OUTGOING, &on, sizeof on) < 0) Die("setsockopt");
    sockaddr_ll link{};
    link.sll_family = AF_PACKET;
    link.sll_protocol = htons(ETH_P_ALL);
    link.sll_ifindex = if_nametoindex(name.c_str());
    if (bind(fd, reinterpret_cast<sockaddr*>(&link), sizeof link) < 0) Die("bind");

    Mac48Address mac;
    mac.CopyFrom(reinterpret_cast<uint8_t*>(request.ifr_hwaddr.sa_data));
    auto device = CreateObject<FdNetDevice>();
    device->SetAddress(mac);
    device->SetFileDescriptor(fd);
    return device;
}

static void SendEcho(Socket* socket, Ipv4Address to, uint16_t number)
{
    Icmpv4Echo echo;
    echo.SetIdentifier(kPingId);
    echo.SetSequenceNumber(number);
    echo.SetData(Create<Packet>(56));
    Icmpv4Header icmp;
    icmp.SetType(Icmpv4Header::ICMPV4_ECHO);
    icmp.SetCode(0);
    icmp.EnableChecksum();
    auto packet = Create<Packet>();
    packet->AddHeader(echo);
    packet->AddHeader(icmp);
    socket->SendTo(packet, 0, InetSocketAddress(to, 0));
}

static void OnIcmp(Ptr<Socket> socket)
{
    while (Ptr<Packet> packet = socket->Recv()) {
        Ipv4Header ip;
        Icmpv4Header icmp;
        Icmpv4Echo echo;
        packet->RemoveHeader(ip);
        if (packet->GetSize() < 8) continue;
        packet->RemoveHeader(icmp);
        if (icmp.GetType() != Icmpv4Header::ICMPV4_ECHO_REPLY) continue;
        packet->RemoveHeader(echo);
        if (echo.GetIdentifier() == kPingId) std::cout << "reply " << echo.GetSequenceNumber() << std::endl;
    }
}

// This runs on a thread of its own, so it takes a bare pointer: Ptr's counts are not atomic.
static void ReadCommands(Socket* socket, uint32_t context)
{
    std::string to;
    uint16_t number;
    while (std::cin >> to >> number)
        Simulator::ScheduleWithContext(context, Seconds(0), &SendEcho, socket, Ipv4Address(to.c_str()), number);
    _exit(0);
}

static void Ready(Socket* socket, uint32_t context)
{
    std::thread(ReadCommands, socket, context).detach();
    std::cout << "ready" << std::endl;
}

int main(int argc, char** argv)
{
    if (argc != 4) {
        std::cerr << "usage: peer IFACE ADDRESS /LENGTH\n";
        return 2;
    }
    Ipv4Address local(argv[2]);
    GlobalValue::Bind("SimulatorImplementationType", StringValue("ns3::RealtimeSimulatorImpl"));
    GlobalValue::Bind("ChecksumEnabled", BooleanValue(true));
    RngSeedManager::SetRun(local.Get()); // or every peer draws the same jitter

    auto node = CreateObject<Node>();
    AodvHelper aodv;
    InternetStackHelper stack;
    stack.SetIpv6StackInstall(false);
    stack.SetRoutingHelper(aodv);
    stack.Install(node);

    auto device = OpenDevice(argv[1]);
    node->AddDevice(device);
    auto ip = node->GetObject<Ipv4>();
    uint32_t index = ip->AddInterface(device);
    ip->AddAddress(index, Ipv4InterfaceAddress(local, Ipv4Mask(argv[3])));
    ip->SetUp(index);

    auto icmp = Socket::CreateSocket(node, TypeId::LookupByName("ns3::Ipv4RawSocketFactory"));
    icmp->SetAttribute("Protocol", UintegerValue(IPPROTO_ICMP));
    icmp->SetRecvCallback(MakeCallback(&OnIcmp));

    Simulator::Schedule(MilliSeconds(10), &Ready, PeekPointer(icmp), node->GetId());
    Simulator::Run();
}
