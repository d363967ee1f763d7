<h1>Hello, <%= it.name %>!</h1>
<p>This is {{name}}. <a href="<%= pathTo('home', { name: 'friend' }) %>">Greet a friend</a>.</p>
