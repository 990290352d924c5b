// Kernels, radios and flows in virtual time, for routers that run in the parent process or in ns-3.
//
// Standard input first gives the length of a description, on a line of its own, and then the description:
//
//   the layout (layout.h)
//   ROUTER WARMUP_NS END_NS HANDS_BACK WHOLE_FRAMES
//   FAULTY PRIMES                     for each station, under aodvd and the oracle
//   the flows (traffic.h)
//
// From then on it is the pipe of pipe.h. The warm-up begins at simulated time 0.
#include "kernel.h"
#include "pipe.h"
#include "radio.h"
#include "stack.h"
#include "tap.h"
#include "traffic.h"

#include <ns3/simulator.h>

#include <sstream>

using namespace ns3;

static std::string ReadDescription()
{
    size_t size = 0;
    if (scanf("%zu", &size) != 1 || getchar() != '\n') return "";
    std::string text(size, ' ');
    text.resize(fread(text.data(), 1, size, stdin));
    return text;
}

static void Obey(Radios& radios, std::vector<Ptr<Kernel>>& kernels, const Record& order, Bytes bytes)
{
    switch (Order(order.kind)) {
    case Order::Send:
        return kernels.at(order.node)->Send(order.peer, order.value, bytes);
    case Order::Relay:
        return kernels.at(order.node)->Relay(order.peer, order.value, bytes);
    case Order::Route:
        return kernels.at(order.node)->SetRoute(Ipv4Address(order.value), order.peer);
    case Order::Release:
        return kernels.at(order.node)->Release(order.peer, bytes);
    case Order::Provoke:
        return kernels.at(order.node)->Provoke(order.peer, order.value);
    case Order::Power:
        radios.Phy(order.node).on = order.value;
        EmptyQueue(radios, order.node);
        if (!kernels.empty()) kernels.at(order.node)->Forget();
        return;
    default:
        NS_FATAL_ERROR("unknown order " << order.kind);
    }
}

int main()
{
    std::istringstream in(ReadDescription());
    Radios radios(in);
    std::string router;
    int64_t warmupNs, endNs;
    TapOptions tap;
    in >> router >> warmupNs >> endNs >> tap.handsBack >> tap.wholeFrames;
    RequireRead(in);
    tap.routed = router == "aodvd";
    bool kernelRoutes = tap.routed || router == "oracle";
    radios.channel.StartTracks(NanoSeconds(warmupNs));

    for (unsigned i = 0; i < radios.Count(); i++) TapRadio(radios, i, tap);
    ConfigureTcp();
    InstallStack(radios, router);
    std::vector<Ptr<Kernel>> kernels;
    for (unsigned i = 0; i < radios.Count(); i++) {
        TapStack(radios, i, tap);
        if (!kernelRoutes) continue;
        Kernel::Options options;
        in >> options.faulty >> options.primes;
        kernels.push_back(CreateObject<Kernel>(i, options));
        radios.nodes.Get(i)->GetObject<Ipv4>()->SetRoutingProtocol(kernels[i]);
    }
    StartFlows(in, radios.nodes);
    RequireRead(in);

    if (tap.routed) SurveyChannel(radios);
    Simulator::Schedule(NanoSeconds(warmupNs), [&] { ReportAirtime(radios, NanoSeconds(endNs)); });
    OpenPipe([&](const Record& order, Bytes bytes) { Obey(radios, kernels, order, bytes); });
    // An order to stop ends the program, without the seconds that ns-3 takes to free a large network.
    Simulator::Run();
    return 1;
}
