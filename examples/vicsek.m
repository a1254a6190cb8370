% Vicsek's model over all pairs, for Octave.
% Usage: octave-cli vicsek.m START END BOX RADIUS SPEED NOISE STEPS SEED
words = argv();
numbers = num2cell(str2double(words(3:end)));
[box, radius, speed, noise, steps, seed] = numbers{:};
rand("twister", seed);

agents = load(words{1});
x = agents(:, 1); y = agents(:, 2); theta = agents(:, 3);
for step = 1:steps
  dx = x - x'; dx = dx - box * round(dx / box);
  dy = y - y'; dy = dy - box * round(dy / box);
  near = double(dx.^2 + dy.^2 <= radius^2);
  x = mod(x + speed * cos(theta), box);
  y = mod(y + speed * sin(theta), box);
  theta = atan2(near * sin(theta), near * cos(theta)) + noise * (rand(size(theta)) - 0.5);
end

file = fopen(words{2}, "w");
fprintf(file, "%.17g %.17g %.17g\n", [x, y, theta]');
fclose(file);
