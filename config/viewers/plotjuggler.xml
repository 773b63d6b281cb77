<?xml version='1.0' encoding='UTF-8'?>
<root>
 <tabbed_widget name="Main Window" parent="main_window">
  <Tab tab_name="reserve" containers="1">
   <Container>
    <DockSplitter orientation="-" count="6" sizes="0.2;0.2;0.15;0.15;0.15;0.15">
     <DockArea name="Level (1 ok, 2 warning, 3 critical) and time to react (s)">
      <plot mode="TimeSeries" style="Lines" flip_x="false" flip_y="false">
       <range left="0" right="20" bottom="0" top="3.2"/>
       <limitY/>
       <curve name="/certifier/output/outlook/level" color="#1f77b4"/>
       <curve name="/certifier/output/outlook/time_to_react" color="#7f7f7f"/>
      </plot>
     </DockArea>
     <DockArea name="Reserve (N)">
      <plot mode="TimeSeries" style="Lines" flip_x="false" flip_y="false">
       <range left="0" right="20" bottom="0" top="8000"/>
       <limitY/>
       <curve name="/certifier/output/outlook/reserve_force" color="#1f77b4"/>
      </plot>
     </DockArea>
     <DockArea name="Reserve bounds">
      <plot mode="TimeSeries" style="Lines" flip_x="false" flip_y="false">
       <range left="0" right="20" bottom="0" top="16"/>
       <limitY/>
       <curve name="/certifier/output/reserve/lower" color="#1f77b4"/>
       <curve name="/certifier/output/reserve/upper" color="#d62728"/>
       <curve name="/certifier/output/reserve/cap" color="#7f7f7f"/>
      </plot>
     </DockArea>
     <DockArea name="Depletion envelope">
      <plot mode="TimeSeries" style="Lines" flip_x="false" flip_y="false">
       <range left="0" right="20" bottom="-0.5" top="0.5"/>
       <limitY/>
       <curve name="/certifier/output/depletion/lower" color="#1f77b4"/>
       <curve name="/certifier/output/depletion/upper" color="#d62728"/>
      </plot>
     </DockArea>
     <DockArea name="Steering (rad)">
      <plot mode="TimeSeries" style="Lines" flip_x="false" flip_y="false">
       <range left="0" right="20" bottom="-0.2" top="0.2"/>
       <limitY/>
       <curve name="/certifier/output/repair/steering_angle" color="#1f77b4"/>
       <curve name="/certifier/input/state/steering_angle" color="#d62728"/>
      </plot>
     </DockArea>
     <DockArea name="Cycle time (s)">
      <plot mode="TimeSeries" style="Lines" flip_x="false" flip_y="false">
       <range left="0" right="20" bottom="0" top="0.012"/>
       <limitY/>
       <curve name="/certifier/output/reserve/cycle_time" color="#1f77b4"/>
       <curve name="/certifier/output/reserve/solve_time" color="#d62728"/>
       <curve name="/certifier/output/reserve/budget" color="#7f7f7f"/>
      </plot>
     </DockArea>
    </DockSplitter>
   </Container>
  </Tab>
  <currentTabIndex index="0"/>
 </tabbed_widget>
 <use_relative_time_offset enabled="1"/>
 <Plugins>
  <plugin ID="ROS2 Topic Subscriber">
   <use_header_stamp value="true"/>
   <discard_large_arrays value="true"/>
   <max_array_size value="100"/>
   <boolean_strings_to_number value="true"/>
   <remove_suffix_from_strings value="true"/>
   <selected_topics value="/certifier/input/state;/certifier/output/outlook;/certifier/output/reserve;/certifier/output/depletion;/certifier/output/repair"/>
  </plugin>
 </Plugins>
 <previouslyLoaded_Streamer name="ROS2 Topic Subscriber"/>
</root>
