% A (1+1) evolution strategy that talks lotbench's line protocol.
%   lotbench rank --command "octave-cli --quiet --norc solver.m"
header = sscanf(input("", "s"), "%f");  % n_var, evaluations, seed, seconds
given = jsondecode(input("", "s"));     % given.instance and given.parameters
n_var = header(1);
rand("twister", header(3));
randn("twister", header(3));

best = rand(1, n_var);
least = Inf;
while true
  changed = rand(1, n_var) < 1.5 / n_var;
  changed(ceil(n_var * rand())) = true;
  trial = min(max(best + 0.2 * changed .* randn(1, n_var), 0), 1);
  printf("vector%s\n", sprintf(" %.17g", trial));
  fflush(stdout);
  answer = input("", "s");              % fgetl would wait for the line after
  if strcmp(answer, "done")
    break;
  end
  if str2double(answer) <= least
    least = str2double(answer);
    best = trial;
  end
end
