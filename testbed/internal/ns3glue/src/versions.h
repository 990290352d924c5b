// What differs between ns-3 3.37 and 3.43. Each difference is found from the headers, and not from a release's number.
#pragma once

#include <type_traits>

// AddInterference tells a PHY's interference helper of a frame that it does not decode.
void AddInterference(auto& helper, auto& phy, const auto& ppdu, const auto& vector, const auto& duration, auto& power)
{
    if constexpr (requires { helper.Add(ppdu, vector, duration, power); })
        helper.Add(ppdu, vector, duration, power);
    else if constexpr (requires { helper.Add(ppdu, duration, power); })
        helper.Add(ppdu, duration, power);
    else if constexpr (requires { helper.Add(ppdu, duration, power, phy.GetCurrentFrequencyRange()); })
        helper.Add(ppdu, duration, power, phy.GetCurrentFrequencyRange());
    else
        helper.Add(ppdu, vector, duration, power, phy.GetCurrentFrequencyRange());
}

// PassedLike is a type as RouteInput takes its callbacks: by value, or by reference in later releases.
template <typename T, typename Protocol, typename A, typename B, typename C, typename Callback, typename... Rest>
auto PassedLike(bool (Protocol::*)(A, B, C, Callback, Rest...)) -> std::conditional_t<std::is_reference_v<Callback>, const T&, T>;
