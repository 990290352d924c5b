#include "pipe.h"

#include <ns3/simulator.h>

#include <cstdio>
#include <unistd.h>

using namespace ns3;

// A turn costs two switches between processes, so the events of this long share
// one: above all a broadcast's arrivals. A real daemon takes longer to wake.
static const int64_t kTurnDelayNs = 50'000;

static std::function<void(const Record&, Bytes)> obeyOrder;
static EventId nextTurn;
static int64_t nextTurnNs;

static void TakeTurn();

static void ScheduleTurn(int64_t ns)
{
    nextTurn.Cancel();
    nextTurnNs = ns;
    nextTurn = Simulator::Schedule(NanoSeconds(ns) - Simulator::Now(), &TakeTurn);
}

// The parent's end closes only when it has died or given up, and then nobody is left to tell.
static void ReadExactly(void* into, size_t size)
{
    if (size > 0 && fread(into, size, 1, stdin) != 1) _exit(1);
}

static void TakeTurn()
{
    Tell(Report::Turn, 0);
    if (fflush(stdout) != 0) _exit(1);
    // Obeying may write events, so all is read first, or both sides could wait on a full pipe.
    std::vector<std::pair<Record, std::vector<uint8_t>>> orders;
    Record record;
    for (;;) {
        ReadExactly(&record, sizeof record);
        if (Order(record.kind) == Order::Stop) _exit(0);
        if (Order(record.kind) == Order::Resume) break;
        auto& bytes = orders.emplace_back(record, record.size).second;
        ReadExactly(bytes.data(), bytes.size());
    }
    ScheduleTurn(record.ns);
    for (auto& [order, bytes] : orders) obeyOrder(order, {bytes.data(), bytes.size()});
}

void OpenPipe(std::function<void(const Record&, Bytes)> obey)
{
    static char output[1 << 16];
    setvbuf(stdout, output, _IOFBF, sizeof output);
    obeyOrder = std::move(obey);
    ScheduleTurn(0);
}

void Tell(Report kind, unsigned node, unsigned peer, uint32_t value, Bytes bytes, int signal)
{
    Record record{Simulator::Now().GetNanoSeconds(), uint32_t(bytes.size()), value, uint16_t(kind), uint16_t(node), uint16_t(peer), int16_t(signal)};
    fwrite_unlocked(&record, sizeof record, 1, stdout);
    if (!bytes.empty()) fwrite_unlocked(bytes.data(), bytes.size(), 1, stdout);
}

void AskForTurn()
{
    int64_t ns = Simulator::Now().GetNanoSeconds() + kTurnDelayNs;
    if (ns < nextTurnNs) ScheduleTurn(ns);
}

Bytes BytesOf(Ptr<const Packet> packet, size_t limit)
{
    static uint8_t buffer[1 << 16];
    return {buffer, packet->CopyData(buffer, std::min(limit, sizeof buffer))};
}
