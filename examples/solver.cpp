// A (1+1) evolution strategy that talks lotbench's line protocol.
//   g++ -O2 -o solver solver.cpp && lotbench rank --command ./solver
#include <algorithm>
#include <charconv>
#include <iostream>
#include <random>
#include <string>
#include <vector>

int main() {
    std::ios::sync_with_stdio(false);
    std::size_t n_var;
    unsigned long long evaluations, seed;
    double seconds;
    std::string line;
    std::cin >> n_var >> evaluations >> seed >> seconds >> std::ws;
    std::getline(std::cin, line);  // the instance and the parameters, as JSON

    std::mt19937_64 rng(seed);
    std::uniform_real_distribution<double> uniform(0, 1);
    std::normal_distribution<double> normal(0, 0.2);
    std::vector<double> best(n_var);
    for (double &x : best) x = uniform(rng);
    double least = 1e308;

    while (true) {
        std::vector<double> trial = best;
        do {
            double &x = trial[rng() % n_var];
            x = std::clamp(x + normal(rng), 0.0, 1.0);
        } while (uniform(rng) < 0.6);

        line = "vector";
        for (double x : trial) {
            char text[32] = " ";
            line.append(text, std::to_chars(text + 1, text + sizeof text, x).ptr);
        }
        std::cout << line << std::endl;  // which flushes
        if (!(std::cin >> line) || line == "done") return 0;
        double fitness = std::stod(line);
        if (fitness <= least) least = fitness, best = trial;
    }
}
