#include "traffic.h"

#include "layout.h"
#include "pipe.h"
#include "stack.h"

#include <ns3/config.h>
#include <ns3/inet-socket-address.h>
#include <ns3/simulator.h>
#include <ns3/socket.h>
#include <ns3/tcp-socket-factory.h>
#include <ns3/udp-socket-factory.h>
#include <ns3/uinteger.h>

using namespace ns3;

namespace {

const uint32_t kSegmentSize = 1448, kNumberSize = 8;
// These are as on the media with real sockets.
const int kRedialPauseMs = 250;
const uint32_t kMaxRecords = 10'000'000;
// The pause doubles with each SYN-ACK, so these outlast any run.
const uint32_t kHandshakeAnswers = 24;

struct Flow {
    unsigned index, from, to, size;
    uint16_t port;
    bool tcp, bulk;
    int64_t start, stop;
    std::vector<int64_t> times;
    Ptr<UniformRandomVariable> chance = CreateObject<UniformRandomVariable>();

    Ptr<Packet> Numbered(uint64_t number) const
    {
        std::vector<uint8_t> payload(size);
        for (unsigned i = 0; i < kNumberSize; i++) payload[i] = number >> 8 * (kNumberSize - 1 - i);
        return Create<Packet>(payload.data(), size);
    }

    void Arrived(Ptr<const Packet> packet) const
    {
        uint32_t number = 0;
        for (uint8_t byte : BytesOf(packet, kNumberSize)) number = number << 8 | byte;
        Tell(Report::Arrived, to, index, number);
    }

    InetSocketAddress Sink() const { return {AddressOf(to), port}; }

    template <typename F>
    void At(int64_t ns, F action) const
    {
        Time wait = Max(NanoSeconds(ns) + WakeDelay(*chance) - Simulator::Now(), Time());
        Simulator::ScheduleWithContext(from, wait, MakeEvent(action));
    }
};

class Datagrams {
  public:
    Datagrams(Flow flow, NodeContainer& nodes)
        : m_flow(std::move(flow)), m_source(Socket::CreateSocket(nodes.Get(m_flow.from), UdpSocketFactory::GetTypeId())),
          m_sink(Socket::CreateSocket(nodes.Get(m_flow.to), UdpSocketFactory::GetTypeId()))
    {
        m_sink->Bind(InetSocketAddress(Ipv4Address::GetAny(), m_flow.port));
        m_sink->SetRecvCallback(MakeCallback(&Datagrams::Read, this));
        Schedule(0);
    }

  private:
    void Schedule(size_t number)
    {
        if (number == m_flow.times.size()) return;
        m_flow.At(m_flow.times[number], [this, number] {
            // A router that looks for no routes refuses a packet at once.
            if (m_source->SendTo(m_flow.Numbered(number), 0, m_flow.Sink()) < 0) Tell(Report::Refused, m_flow.from, m_flow.index, number);
            Schedule(number + 1);
        });
    }

    void Read(Ptr<Socket> socket)
    {
        while (Ptr<Packet> packet = socket->Recv()) m_flow.Arrived(packet);
    }

    Flow m_flow;
    Ptr<Socket> m_source, m_sink;
};

// Stream is a TCP connection that is made again whenever it fails. What it held is then lost.
class Stream {
  public:
    Stream(Flow flow, NodeContainer& nodes)
        : m_flow(std::move(flow)), m_node(nodes.Get(m_flow.from)),
          m_listener(Socket::CreateSocket(nodes.Get(m_flow.to), TcpSocketFactory::GetTypeId()))
    {
        // ns-3 would forget a connection whose handshake is not completed soon, and unlike Linux never reset it.
        m_listener->SetAttribute("ConnCount", UintegerValue(kHandshakeAnswers));
        m_listener->Bind(InetSocketAddress(Ipv4Address::GetAny(), m_flow.port));
        m_listener->Listen();
        m_listener->SetAcceptCallback(MakeNullCallback<bool, Ptr<Socket>, const Address&>(), MakeCallback(&Stream::Accept, this));
        if (m_flow.bulk || !m_flow.times.empty()) m_flow.At(m_flow.bulk ? m_flow.start : m_flow.times[0], [this] { Dial(); });
        Schedule(0);
    }

  private:
    void Schedule(size_t number)
    {
        if (number == m_flow.times.size()) return;
        m_flow.At(m_flow.times[number], [this, number] {
            m_due++;
            Write();
            Schedule(number + 1);
        });
    }

    void Dial()
    {
        m_socket = Socket::CreateSocket(m_node, TcpSocketFactory::GetTypeId());
        m_unsent = 0;
        m_socket->SetConnectCallback(MakeCallback(&Stream::Connected, this), MakeCallback(&Stream::Failed, this));
        m_socket->SetCloseCallbacks(MakeCallback(&Stream::Failed, this), MakeCallback(&Stream::Failed, this));
        m_socket->SetDataSentCallback(MakeCallback(&Stream::Sent, this));
        m_socket->SetSendCallback(MakeCallback(&Stream::HasRoom, this));
        if (m_socket->Connect(m_flow.Sink()) < 0) Failed(m_socket);
    }

    void Connected(Ptr<Socket> socket)
    {
        m_connected = m_connected || socket == m_socket;
        Write();
    }

    void Failed(Ptr<Socket> socket)
    {
        if (socket != m_socket) return;
        m_socket = nullptr;
        m_connected = false;
        Simulator::Schedule(MilliSeconds(kRedialPauseMs), &Stream::Dial, this);
    }

    void Sent(Ptr<Socket> socket, uint32_t bytes)
    {
        if (socket == m_socket) m_unsent -= std::min(m_unsent, bytes);
        Write();
    }

    void HasRoom(Ptr<Socket>, uint32_t) { Write(); }

    // A bulk flow keeps little unsent, or it would count records that never left its socket.
    bool HasRecord() const
    {
        if (!m_flow.bulk) return m_written < m_due;
        return m_unsent < 2 * kSegmentSize && m_written < kMaxRecords && Simulator::Now() < NanoSeconds(m_flow.stop);
    }

    void Write()
    {
        while (m_connected && HasRecord() && m_socket->GetTxAvailable() >= m_flow.size &&
               m_socket->Send(m_flow.Numbered(m_written)) >= 0) {
            m_written++;
            m_unsent += m_flow.size;
            if (m_flow.bulk) Tell(Report::Written, m_flow.from, m_flow.index);
        }
    }

    void Accept(Ptr<Socket> socket, const Address&)
    {
        socket->SetRecvCallback(MakeBoundCallback(&Stream::Read, this, Create<Packet>()));
    }

    // Read gathers one connection's next record in partial.
    static void Read(Stream* stream, Ptr<Packet> partial, Ptr<Socket> socket)
    {
        const Flow& flow = stream->m_flow;
        for (Ptr<Packet> more; (more = socket->Recv(flow.size - partial->GetSize(), 0)) && more->GetSize() > 0;) {
            partial->AddAtEnd(more);
            if (partial->GetSize() < flow.size) continue;
            flow.Arrived(partial);
            *partial = Packet();
        }
    }

    Flow m_flow;
    Ptr<Node> m_node;
    Ptr<Socket> m_listener, m_socket;
    bool m_connected = false;
    uint32_t m_due = 0, m_written = 0, m_unsent = 0;
};

}  // namespace

// The congestion control is CUBIC. The timers are Linux's, since ns-3's own would stall a flow for seconds longer.
void ConfigureTcp()
{
    Config::SetDefault("ns3::TcpL4Protocol::SocketType", TypeIdValue(TypeId::LookupByName("ns3::TcpCubic")));
    Config::SetDefault("ns3::TcpSocket::SegmentSize", UintegerValue(kSegmentSize));
    Config::SetDefault("ns3::TcpSocket::ConnTimeout", TimeValue(Seconds(1)));
    Config::SetDefault("ns3::TcpSocket::ConnCount", UintegerValue(3));
    Config::SetDefault("ns3::TcpSocket::DataRetries", UintegerValue(15));
    Config::SetDefault("ns3::TcpSocket::DelAckTimeout", TimeValue(MilliSeconds(40)));
    Config::SetDefault("ns3::TcpSocketBase::MinRto", TimeValue(MilliSeconds(200)));
}

void StartFlows(std::istream& in, NodeContainer& nodes)
{
    unsigned count = 0;
    in >> count;
    for (unsigned index = 0; index < count; index++) {
        Flow f{index};
        int64_t packets = 0;
        in >> f.from >> f.to >> f.port >> f.tcp >> f.size >> f.start >> f.stop >> packets;
        f.bulk = packets < 0;
        f.times.resize(std::max<int64_t>(packets, 0));
        for (int64_t& ns : f.times) in >> ns;
        RequireRead(in);
        // A flow lasts as long as the program.
        if (f.tcp)
            new Stream(std::move(f), nodes);
        else
            new Datagrams(std::move(f), nodes);
    }
}
